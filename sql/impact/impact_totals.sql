-- The impact of each scenario, summed over the years within each iteration and then summarised.
with totals as (
    select
        * exclude (year, benefit, baseline),
        min(year) as first_year,
        max(year) as last_year,
        sum(benefit order by year) as benefit,
        sum(baseline order by year) as baseline
    from scenario_effects
    group by all
)

select
    country,
    scenario,
    sex,
    first_year,
    last_year,
    disease,
    measure,
    avg(benefit order by iteration) as mean,
    quantile_cont(benefit, $lower_level) as lower,
    quantile_cont(benefit, $upper_level) as upper,
    avg(baseline order by iteration) as baseline
from totals
group by all
order by all
