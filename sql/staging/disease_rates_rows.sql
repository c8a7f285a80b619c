-- Every row of disease rates, parsed.
with parsed as (
    select
        raw.source_id,
        raw.source_row,
        raw.is_ragged,
        coalesce(country_codes.country, lower(raw.country)) as country,
        as_whole_number(raw.year) as year,
        lower(raw.disease) as disease,
        lower(raw.measure) as measure,
        as_sex(raw.sex) as sex,
        as_ages(raw.age, null::varchar)[1] as age,
        as_decimal(raw.value) as value,
        columns(raw.* exclude (source_id, source_row, is_ragged)) as "\0_cell"
    from raw_disease_rates as raw
    left join country_codes on lower(raw.country) = country_codes.code
)

select
    *,
    case when measure != 'case_fatality' then value end as per_person,
    list_has_all(list(distinct measure) over same_series, ['incidence', 'prevalence'])
    and list_has_any(list(distinct measure) over same_series, ['death_rate', 'case_fatality'])
        as has_measures,
    count(distinct sex) over (partition by country, disease) = 2 or sex = 'both' as has_sexes,
    count(distinct value) over (partition by country, year, disease, measure, sex, age) > 1
        as is_contradicted
from parsed
window same_series as (partition by country, disease, sex)
