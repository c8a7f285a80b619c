-- The history lacks the earlier runs' targets and populations, so their rows are left null.
select
    targets_history.*,
    if(runs.is_current, trend_evidence.has_trend_data, null) as has_trend_data
from targets_history
left join runs using (run_id)
left join trend_evidence using (area, sex, target, year)
order by targets_history.rowid
