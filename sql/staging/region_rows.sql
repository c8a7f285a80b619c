-- Every row of a user's region table.
select
    source_id,
    source_row,
    is_ragged,
    country as country_cell,
    name as name_cell,
    region as region_cell,
    lower(country_cell) as country,
    name,
    region,
    list_contains(list(lower(country_cell)) over (), region) as is_code
from raw_regions
