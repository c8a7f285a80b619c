-- Each scenario's cases averted, deaths averted and life-years gained, within each iteration.
-- Cases and deaths are negated, so that a positive difference from the baseline is a benefit.
with events as (
    select
        country,
        iteration,
        scenario,
        sex,
        year,
        age_group,
        'all_cause' as disease,
        unnest(['deaths', 'life_years']) as measure,
        unnest([-deaths, people]) as signed_count
    from people_files
    union all
    select
        country,
        iteration,
        scenario,
        sex,
        year,
        age_group,
        disease,
        unnest(['cases', 'deaths']) as measure,
        unnest([-cases, -deaths]) as signed_count
    from diseases_files
),

totals as (
    select
        * exclude (age_group, signed_count),
        sum(signed_count order by age_group) as signed_count
    from events
    group by all
)

select
    country,
    iteration,
    policy.scenario,
    year,
    disease,
    measure,
    coalesce(policy.sex, 'both') as sex,
    sum(policy.signed_count - baseline.signed_count order by policy.sex) as benefit,
    abs(sum(baseline.signed_count order by policy.sex)) as baseline
from totals as policy
inner join totals as baseline using (country, iteration, sex, year, disease, measure)
where baseline.scenario = 'baseline' and policy.scenario != 'baseline'
group by country, iteration, policy.scenario, year, disease, measure, rollup (policy.sex)
