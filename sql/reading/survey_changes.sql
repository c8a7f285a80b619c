-- The changed rows of each survey title, given those of row_changes.sql. The most changed is first.
select
    min(title) as survey_title,
    list(distinct country order by country) as countries,
    list(distinct year order by year) as years,
    count(*) filter (where change = 'added') as added,
    count(*) filter (where change = 'removed') as removed,
    count(*) filter (where change = 'changed') as changed
from row_changes
group by lower(title)
order by count(*) desc, survey_title asc
