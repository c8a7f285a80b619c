-- One area's prevalence, summarised over the draws.
with summarised as (
    select
        sex,
        year,
        definition,
        product,
        weighting,
        avg(prevalence) as mean,
        stddev_samp(prevalence) as sd,
        quantile_cont(prevalence, [(1 - $interval) / 2, 0.5, (1 + $interval) / 2]) as quantiles
    from weighted_draws
    group by sex, year, definition, product, weighting
)

select
    $area as area,
    * exclude (quantiles),
    quantiles[1] as lower,
    quantiles[2] as median,
    quantiles[3] as upper
from summarised
