select *
from read_parquet(in_workspace($files), hive_partitioning = false)
