-- A batch of population rows, parsed but for their counts.
with coded as (
    select
        *,
        coalesce(if(is_missing(area), null, area), location) as area_cell,
        coalesce(as_whole_number(area_cell)::varchar, lower(area_cell)) as code
    from raw_population
)

select
    coded.source_id,
    coded.source_row,
    coded.is_ragged,
    coded.area_cell,
    coded.year as year_cell,
    coded.sex as sex_cell,
    coded.age as age_cell,
    coalesce(named_areas.country, country_codes.country, coded.code) as country,
    coalesce(as_variant(coded.variant), $variant) as variant,
    as_whole_number(coded.year) as year,
    -- 'each' where the columns of counts tell the sexes apart.
    coalesce($sex, as_sex(coded.sex)) as sex,
    case
        when not $is_long then [15, 120]
        when list_contains($dated_children::varchar[], coded.age) then [0, 14]
        else as_ages(coded.age, coded.span)
    end as ages,
    coded.counts
from coded
left join country_codes using (code)
left join named_areas on coded.area = named_areas.name
-- A number that is no country's is one of the UN's regions or income groups.
where
    coded.is_ragged
    or coalesce(named_areas.country, country_codes.country) is not null
    or as_whole_number(coded.code) is null
