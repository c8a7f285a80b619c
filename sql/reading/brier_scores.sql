-- The models' Brier scores for each fall over all the cutoffs, beside the baselines'.
select
    min_fall,
    method,
    frequency,
    brier_score,
    min(brier_score) filter (where method = 'constant') over same_fall as constant_score,
    min(brier_score) filter (where method = 'no change') over same_fall as no_change_score,
    min(brier_score) filter (where method = 'line') over same_fall as line_score,
    brier_ratio
from backtest_brier_scores
where split = 'all cutoffs' and breakdown = 'all' and min_fall is not null
window same_fall as (partition by min_fall)
qualify list_contains($methods, method)
order by min_fall, list_position($methods, method)
