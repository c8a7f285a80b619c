-- The yearly impact of each scenario, with its uncertainty interval over iterations.
select
    country,
    scenario,
    sex,
    year,
    disease,
    measure,
    avg(benefit order by iteration) as mean,
    quantile_cont(benefit, $lower_level) as lower,
    quantile_cont(benefit, $upper_level) as upper,
    avg(baseline order by iteration) as baseline
from scenario_effects
group by all
order by all
