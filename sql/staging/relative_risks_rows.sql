-- Every row of relative risks, parsed.
with parsed as (
    select
        source_id,
        source_row,
        is_ragged,
        lower(disease) as disease,
        lower(status) as status,
        as_sex(sex) as sex,
        as_whole_number(age_min) as age_min,
        as_whole_number(age_max) as age_max,
        as_decimal(rr) as rr,
        as_decimal(lower) as lower,
        as_decimal(upper) as upper,
        as_whole_number(lag_years) as lag_years,
        columns(* exclude (source_id, source_row, is_ragged)) as "\0_cell"
    from raw_relative_risks
)

select
    *,
    age_max is null and not is_missing(age_max_cell) as is_age_max_unread,
    lower is null and not is_missing(lower_cell) as is_lower_unread,
    upper is null and not is_missing(upper_cell) as is_upper_unread,
    lag_years is null and not is_missing(lag_years_cell) as is_lag_years_unread,
    coalesce(lower > rr or upper < rr or lower <= 0, (lower is null) != (upper is null))
        as is_outside,
    lead(age_min) over by_age - age_max - 1 as age_gap,
    bool_or(status = 'current') over (partition by disease) as has_current,
    count(distinct sex = 'both') over (partition by disease, status) > 1 as is_mixed,
    count(distinct rr) over (partition by disease, status, sex, age_min) > 1 as is_contradicted
from parsed
window by_age as (partition by disease, status, sex order by age_min)
