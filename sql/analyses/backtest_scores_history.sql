select
    $study::varchar as study_id,
    *
from backtest_scores
