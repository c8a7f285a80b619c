-- Earlier formats have no runs of areas, and so no such rows.
select * exclude (source_sheet, source_row, flag) from observations
where false
