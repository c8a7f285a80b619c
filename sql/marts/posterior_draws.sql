select
    *,
    $caveat::varchar as caveat
from read_parquet(in_workspace($files), hive_partitioning = false)
