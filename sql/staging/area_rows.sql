-- Every row of a user's table of areas. Without a column of codes, each name's slug is its code.
select
    source_id,
    source_row,
    is_ragged,
    code as code_cell,
    name as name_cell,
    region as region_cell,
    name,
    region,
    lower(if($has_codes, code, slug)) as area,
    count(*) over (partition by if($has_codes, code_key, name_key)) > 1 as is_repeated,
    region is not null or count(region) over () = 0 as has_region,
    list_contains(list(area) over () || [$nation], region) as is_code
from raw_areas
