-- The files hold proportions as 16-bit integers.
select
    country,
    sex,
    year::integer as year,
    definition,
    product,
    draw::integer as draw,
    columns('^age_') / 65535,
    $caveat::varchar as caveat
from read_parquet(
    list_transform($files, lambda file: coalesce(getvariable('workspace'), $workspace) || file),
    hive_partitioning = false
)
