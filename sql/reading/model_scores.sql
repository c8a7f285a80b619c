-- The two models' overall scores in the backtest, if it forecast later surveys with both.
select
    reference.absolute_error as reference_error,
    extended.absolute_error as extended_error,
    reference.coverage as reference_coverage,
    extended.coverage as extended_coverage
from backtest_scores as reference
inner join backtest_scores as extended using (split, breakdown, part)
where
    reference.method = 'reference'
    and extended.method = 'extended'
    and split = 'all cutoffs'
    and breakdown = 'all'
