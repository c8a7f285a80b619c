-- The targets as of the run's date. The first whose year has not passed leads, or else the latest.
select
    goals.rowid as number,
    goals.*,
    goals.year < year(runs.finished_at) as is_past,
    row_number() over (order by is_past asc, if(is_past, goals.year, 0) desc, goals.rowid asc) = 1
        as is_leading
from goals
cross join runs
where runs.is_current
order by number
