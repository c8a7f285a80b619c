-- One breakdown of the models' scores for changes, each beside the baselines' on the same changes.
-- The Brier scores are those of all the falls together.
with scores as (
    select
        errors.*,
        brier.brier_score,
        brier.brier_ratio,
        min(errors.absolute_error) filter (where method = 'no change') over same_changes
            as no_change_error,
        min(errors.absolute_error) filter (where method = 'line') over same_changes as line_error,
        count(distinct errors.cutoff) over () as num_cutoffs
    from backtest_change_scores as errors
    inner join backtest_brier_scores as brier using (split, method, breakdown, part)
    where breakdown = $breakdown and brier.min_fall is null
    window same_changes as (partition by split, part)
),

constants as (
    select
        split,
        part,
        brier_score as constant_score
    from backtest_brier_scores
    where breakdown = $breakdown and method = 'constant' and min_fall is null
)

select
    scores.*,
    constants.constant_score
from scores
inner join constants using (split, part)
where
    list_contains($methods, scores.method)
    -- The mean of a single cutoff would only repeat it.
    and if(scores.num_cutoffs = 1, split != 'all cutoffs', split = 'all cutoffs' or not $is_brief)
order by scores.cutoff nulls first, part, list_position($methods, scores.method)
