with totals as (
    select
        * exclude (year, gain, baseline),
        min(year) as first_year,
        max(year) as last_year,
        sum(gain order by year) as gain,
        sum(baseline order by year) as baseline
    from gains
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
    avg(gain order by iteration) as mean,
    quantile_cont(gain, $lower_level) as lower,
    quantile_cont(gain, $upper_level) as upper,
    avg(baseline order by iteration) as baseline
from totals
group by all
order by all
