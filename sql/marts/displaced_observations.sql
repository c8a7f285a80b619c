-- A total that two files repeat counts once.
select distinct on (country, sex, year, survey, start_age, end_age, definition, product)
    * exclude (source_sheet, source_row, flag, row_id, reason)
from measured_rows
where $has_areas and reason = 'total beside age bands' and sex != 'both'
order by row_id
