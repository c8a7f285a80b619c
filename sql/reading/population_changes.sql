-- The areas whose population differs between two runs, each with its largest change.
with before as (
    select * from population_totals_history
    where run_id = $before
),

after as (
    select * from population_totals_history
    where run_id = $after
),

cells as (
    select
        country,
        sex,
        year,
        before.adults as adults_before,
        after.adults as adults_after,
        after.adults / nullif(before.adults, 0) - 1 as relative_change,
        before.mean_age as mean_age_before,
        after.mean_age as mean_age_after,
        case
            when count(before.run_id) over (partition by country) = 0 then 'added'
            when count(after.run_id) over (partition by country) = 0 then 'removed'
            else 'changed'
        end as change
    from before
    full join after using (country, sex, year)
)

select
    change,
    country,
    min(year) over (partition by country) as first_year,
    max(year) over (partition by country) as last_year,
    sex,
    year,
    adults_before,
    adults_after,
    relative_change,
    mean_age_before,
    mean_age_after
from cells
-- The order of a file's rows can alter the last digits of a sum.
where
    coalesce(abs(relative_change) > 1e-12, adults_before is distinct from adults_after)
    or abs(mean_age_after - mean_age_before) > 1e-10
qualify
    row_number() over (
        partition by country
        order by
            round(abs(relative_change), 9) desc nulls last,
            abs(mean_age_after - mean_age_before) desc, year asc, sex asc
    ) = 1
order by change = 'changed', abs(relative_change) desc, country
