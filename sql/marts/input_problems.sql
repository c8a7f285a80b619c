select
    severity,
    file as source_file,
    sheet as source_sheet,
    "row" as source_row,
    "column" as column_name,
    value,
    cause,
    fix
from problems
