-- Every row of the external estimates, parsed.
with parsed as (
    select
        raw.source_id,
        raw.source_row,
        raw.is_ragged,
        coalesce(country_codes.country, lower(raw.country)) as country,
        as_whole_number(raw.year) as year,
        as_sex(raw.sex) as sex,
        lower(raw.product) as product,
        lower(raw.definition) as definition,
        as_flag(raw.age_standardised) as age_standardised,
        as_percent(raw.prevalence) as prevalence,
        as_percent(raw.lower) as lower,
        as_percent(raw.upper) as upper,
        as_flag(raw.smoking_substituted) as smoking_substituted,
        columns(raw.* exclude (source_id, source_row, is_ragged)) as "\0_cell"
    from raw_outside_estimates as raw
    left join country_codes on lower(raw.country) = country_codes.code
    where raw.is_ragged or not is_missing(raw.prevalence)
)

select
    *,
    lower is null and not is_missing(lower_cell) as is_lower_unread,
    upper is null and not is_missing(upper_cell) as is_upper_unread,
    smoking_substituted is null and not is_missing(smoking_substituted_cell)
        as is_smoking_substituted_unread,
    coalesce(lower > prevalence or upper < prevalence, false) as is_outside,
    max(prevalence) over (partition by source_id) as largest,
    count(distinct prevalence) over (
        partition by country, year, sex, product, definition, age_standardised
    ) > 1 as is_contradicted
from parsed
