-- What each scenario gains over the baseline, within each iteration.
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
        unnest([-deaths, people]) as good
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
        unnest([-cases, -deaths]) as good
    from diseases_files
),

totals as (
    select
        * exclude (age_group, good),
        sum(good order by age_group) as good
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
    sum(policy.good - baseline.good order by policy.sex) as gain,
    abs(sum(baseline.good order by policy.sex)) as baseline
from totals as policy
inner join totals as baseline using (country, iteration, sex, year, disease, measure)
where baseline.scenario = 'baseline' and policy.scenario != 'baseline'
group by country, iteration, policy.scenario, year, disease, measure, rollup (policy.sex)
