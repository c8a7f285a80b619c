-- A total that two files repeat counts once.
select * exclude (source_sheet, source_row, flag, row_id, reason)
from measured_rows
where $has_areas and reason = 'total beside age bands' and sex != 'both'
window repeats as (partition by country, sex, year, survey, start_age, end_age, definition, product)
qualify row_id = min(row_id) over repeats
order by row_id
