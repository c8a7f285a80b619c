select
    country,
    scenario,
    sex,
    year,
    disease,
    measure,
    avg(gain order by iteration) as mean,
    quantile_cont(gain, $lower_level) as lower,
    quantile_cont(gain, $upper_level) as upper,
    avg(baseline order by iteration) as baseline
from gains
group by all
order by all
