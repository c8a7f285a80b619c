-- The cells of reported rows that start with #, as a spreadsheet's errors do.
with cells as (
    unpivot (
        select
            row_id,
            source_id,
            source_row,
            columns('_cell$$')
        from reported_rows
    )
    on columns('_cell$$')
    into name name value cell
)

select
    * exclude (name),
    replace(name, '_cell', '') as column_name
from cells
where starts_with(cell, '#') and column_name not in ('un_name', 'sample_size')
