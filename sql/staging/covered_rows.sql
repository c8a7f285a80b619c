-- The rows for both sexes together whose ages other rows describe at least as finely.
with in_scope as (
    select
        *,
        least(greatest(start_age, 15), 99) as first_age,
        least(end_age, 99) as last_age,
        -- Surveys of all adults start at 16 or 18 as often as at 15.
        start_age <= 21 and end_age >= 99 as is_all_ages,
        age_set(first_age, last_age) as ages
    from merged_rows
    where scope_reason is null
),

-- Each such row, beside each row that may stand in for a part of it.
pairs as (
    select
        pooled.row_id,
        finer.sex,
        finer.ages,
        if(pooled.is_all_ages, core_ages(), pooled.ages) as needed
    from in_scope as pooled
    inner join in_scope as finer using (country, year, definition, product)
    where
        pooled.sex = 'both'
        and case
            when finer.sex != 'both'
                then pooled.is_all_ages or has_ages(pooled.ages, finer.ages)
            when pooled.is_all_ages
                then not finer.is_all_ages or finer.first_age > pooled.first_age
            else
                finer.survey = pooled.survey
                and finer.ages != pooled.ages
                and has_ages(pooled.ages, finer.ages)
        end
),

described as (
    select
        row_id,
        needed,
        bit_or(if(sex = 'male', ages, 0)) & bit_or(if(sex = 'female', ages, 0)) as by_sex,
        bit_or(if(sex = 'both', ages, 0)) as together
    from pairs
    group by row_id, needed
)

select
    row_id,
    has_ages(by_sex, needed) as is_covered_by_sex
from described
where has_ages(by_sex | together, needed)
