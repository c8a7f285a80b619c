-- One area's prevalence, summarised over the draws.
with summarised as (
    select
        * exclude (draws),
        list_avg(draws) as mean,
        list_stddev_samp(draws) as sd,
        list_aggregate(
            draws, 'quantile_cont', [(1 - $interval) / 2, 0.5, (1 + $interval) / 2]
        ) as quantiles
    from weighted_draws
)

select
    $area::varchar as area,
    * exclude (quantiles),
    quantiles[1] as lower,
    quantiles[2] as median,
    quantiles[3] as upper
from summarised
