-- How many rows of each population table the run may use.
select
    source_id,
    count(*) as rows_kept
from population_rows
group by source_id
