-- The score is the mean squared error of a probability (Brier, 1950).
with events as (
    select
        change_id,
        method,
        probability,
        has_happened::integer as outcome,
        -- Each event also counts under null, which stands for all the falls together.
        unnest([min_fall, null]) as min_fall
    from backtest_falls
),

scores as (
    select
        split,
        cutoff,
        method,
        breakdown,
        part,
        min_fall,
        count(distinct change_id)::integer as num_changes,
        count(distinct country)::integer as num_countries,
        weighted_avg(outcome, weight) as frequency,
        weighted_avg(pow(probability - outcome, 2), weight) as brier_score
    from events
    inner join change_weights using (change_id)
    group by split, cutoff, method, breakdown, part, min_fall
)

-- Rounding keeps a constant of 1, less a last digit, from passing for one with an error.
select
    *,
    brier_score / nullif(
        round(min(brier_score) filter (where method = 'constant') over same_events, 15), 0
    ) as brier_ratio
from scores
window same_events as (partition by split, breakdown, part, min_fall)
order by split, breakdown, part, min_fall, method
