select
    country,
    scenario,
    sex,
    year,
    disease,
    measure,
    avg(gain order by iteration) as mean,
    quantile_cont(gain, 0.025) as lower,
    quantile_cont(gain, 0.975) as upper,
    avg(baseline order by iteration) as baseline
from gains
group by all
order by all
