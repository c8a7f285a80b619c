-- Every row of the curves of risk after quitting, parsed.
with parsed as (
    select
        raw.source_id,
        raw.source_row,
        raw.is_ragged,
        coalesce(lower(raw.source), '') as curve,
        lower(raw.disease) as disease,
        as_sex(raw.sex) as sex,
        if(is_missing(raw.age_min), 0, as_whole_number(raw.age_min)) as age_min,
        as_decimal(raw.years_since_quit) as years_since_quit,
        as_decimal(raw.remaining) as remaining,
        columns(raw.* exclude (source_id, source_row, is_ragged)) as "\0_cell"
    from raw_risk_decay as raw
)

select
    *,
    count(distinct sex = 'both') over (partition by curve, disease) > 1 as is_mixed,
    count(distinct remaining) over (
        partition by curve, disease, sex, age_min, years_since_quit
    ) > 1 as is_contradicted
from parsed
