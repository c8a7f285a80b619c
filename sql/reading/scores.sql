-- One breakdown of the backtest's scores. The mean of a single cutoff would only repeat it.
with chosen as (
    select
        *,
        split not in ('all cutoffs', 'held out') as is_one_cutoff,
        count(distinct cutoff) over () as num_cutoffs
    from backtest_scores
    where breakdown = $breakdown
)

select
    split,
    part,
    method,
    num_rows,
    absolute_error,
    bias,
    coverage,
    width,
    interval_score
from chosen
where
    case
        when num_cutoffs = 1 then split != 'all cutoffs'
        else not ($is_brief and is_one_cutoff)
    end
order by is_one_cutoff, split, part, list_position($methods, method)
