-- Every row of the curves of excess risk after cessation, parsed.
with parsed as (
    select
        source_id,
        source_row,
        is_ragged,
        coalesce(lower(source), '') as curve,
        lower(disease) as disease,
        as_sex(sex) as sex,
        if(is_missing(age_min), 0, as_whole_number(age_min)) as age_min,
        as_decimal(years_since_quit) as years_since_quit,
        as_decimal(remaining) as remaining,
        columns(* exclude (source_id, source_row, is_ragged)) as "\0_cell"
    from raw_risk_decay
)

select
    *,
    count(distinct sex = 'both') over (partition by curve, disease) > 1 as is_mixed,
    count(*) over (partition by curve, disease, sex, age_min) = 1 as is_alone,
    count(distinct remaining) over (
        partition by curve, disease, sex, age_min, years_since_quit
    ) > 1 as is_contradicted
from parsed
