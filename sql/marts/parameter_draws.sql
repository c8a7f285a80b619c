-- The variable lets a reader say where a workspace has moved to.
select
    *,
    $caveat::varchar as caveat
from read_parquet(
    list_transform($files, lambda file: coalesce(getvariable('workspace'), $workspace) || file),
    hive_partitioning = false
)
