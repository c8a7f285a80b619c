with errors as (
    select
        change_id,
        method,
        forecast - observed as error,
        (observed between lower and upper)::integer as is_covered,
        upper - lower as width,
        -- A 95% prediction interval scores its width, plus 2 / 0.05 times any distance from it.
        width + 40 * greatest(lower - observed, observed - upper, 0) as interval_score
    from backtest_changes
),

scores as (
    select
        split,
        cutoff,
        method,
        breakdown,
        part,
        count(*)::integer as num_changes,
        count(distinct country)::integer as num_countries,
        weighted_avg(abs(error), weight) as absolute_error,
        weighted_avg(error, weight) as bias,
        weighted_avg(is_covered, weight) as coverage,
        weighted_avg(width, weight) as width,
        weighted_avg(interval_score, weight) as interval_score
    from errors
    inner join change_weights using (change_id)
    group by split, cutoff, method, breakdown, part
)

select
    *,
    absolute_error / nullif(
        min(absolute_error) filter (where method in ('no change', 'line')) over same_changes, 0
    ) as error_ratio
from scores
window same_changes as (partition by split, breakdown, part)
order by split, breakdown, part, method
