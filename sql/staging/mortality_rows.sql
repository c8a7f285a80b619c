-- Every row of death rates for a country of the region table, parsed.
with parsed as (
    select
        raw.source_id,
        raw.source_row,
        raw.is_ragged,
        coalesce(country_codes.country, lower(raw.country)) as country,
        as_year(raw.year_start) as year_start,
        as_sex(raw.sex) as sex,
        as_ages(raw.age_min, null::varchar)[1] as age_min,
        as_whole_number(raw.age_max) as age_max,
        as_whole_number(raw.year_end) as year_end,
        as_decimal(raw.mx) as mx,
        columns(raw.* exclude (source_id, source_row, is_ragged)) as "\0_cell"
    from raw_mortality as raw
    left join country_codes on lower(raw.country) = country_codes.code
    where
        raw.is_ragged
        or (
            country_codes.is_wanted
            and coalesce(as_variant(raw.variant) in ('estimates', 'medium'), true)
        )
)

select
    *,
    age_max is null and not is_missing(age_max_cell) as is_age_max_unread,
    year_end is null and not is_missing(year_end_cell) as is_year_end_unread,
    min(age_min) over period as youngest,
    max(age_min) over period as oldest,
    list_min(
        list_filter(list(age_min) over period, lambda age: age > age_min)
    ) - coalesce(age_max + 1, age_min + 5) as age_gap,
    list_min(
        list_filter(
            list(distinct year_start) over (partition by country, sex),
            lambda year: year > year_start
        )
    ) - coalesce(year_end + 1, year_start + 5) as year_gap,
    -- Counting by band reveals a row that was dropped because its country code was mistyped.
    count(distinct sex) filter (where sex != 'both') over (
        partition by country, year_start, age_min
    ) as num_sexes,
    count(distinct mx) over (partition by country, sex, year_start, age_min) > 1 as is_contradicted
from parsed
window period as (partition by country, sex, year_start)
