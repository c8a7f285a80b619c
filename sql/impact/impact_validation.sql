-- The simulated baseline beside its calibration targets, and whether it is within tolerance.
with cells as (
    select
        country,
        iteration,
        sex,
        year,
        age_group,
        'all_cause' as disease,
        unnest(['smoking', 'deaths']) as measure,
        unnest(["current", deaths]) as events,
        people as at_risk
    from people_files
    where scenario = 'baseline'
    union all
    select
        country,
        iteration,
        sex,
        year,
        age_group,
        diseases.disease,
        unnest(['incidence', 'deaths']) as measure,
        unnest([diseases.cases, diseases.deaths]) as events,
        everyone.people - unnest([diseases.prevalent, 0]) as at_risk
    from diseases_files as diseases
    inner join people_files as everyone using (country, iteration, scenario, sex, year, age_group)
    where scenario = 'baseline' and year = $first_year
),

rates as (
    select
        * exclude (age_group, events, at_risk),
        broad_age(split_part(age_group, '_', 2)::integer) as ages,
        sum(events order by age_group) / nullif(sum(at_risk order by age_group), 0) as rate
    from cells
    group by all
),

summarised as (
    select
        rates.country,
        measure,
        disease,
        sex,
        ages,
        year,
        avg(rates.rate order by rates.iteration) as simulated,
        any_value(validation_targets.target) as target,
        stddev_samp(rates.rate order by rates.iteration) / sqrt(count(*)) as monte_carlo_error,
        count(*) as iterations
    from rates
    inner join validation_targets using (sex, year, ages, disease, measure)
    group by all
)

select
    * exclude (iterations),
    case
        when measure = 'smoking' then 0.01
        when disease = 'all_cause' then 0.03 * target
        else 0.05 * target
    end as tolerance,
    -- An event too rare to occur in the simulation has no variance. The Poisson error is a floor.
    abs(simulated - target) <= tolerance + 3 * greatest(
        monte_carlo_error, sqrt(target / ($group_size * iterations))
    ) as is_met
from summarised
order by all
