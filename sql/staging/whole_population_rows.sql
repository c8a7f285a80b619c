-- The population rows that have the right number of cells, and so are worth checking.
select * exclude (counts)
from population_rows
where not is_ragged
