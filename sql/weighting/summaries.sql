-- One area's prevalence, summarised over its draws, which are in ascending order.
-- Dot products and look-ups take a tenth of the time of the aggregate functions on lists.
with series as (
    select * replace (draws::double[] as draws) from weighted_draws
)

select
    $area::varchar as area,
    * exclude (draws),
    list_dot_product(draws, list_resize([]::double[], $draws, 1)) / $draws as mean,
    sqrt(greatest(list_dot_product(draws, draws) - $draws * mean * mean, 0) / ($draws - 1)) as sd,
    sorted_quantile(draws, (1 - $interval) / 2) as lower,
    sorted_quantile(draws, 0.5) as median,
    sorted_quantile(draws, (1 + $interval) / 2) as upper
from series
