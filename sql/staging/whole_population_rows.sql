-- The population rows whose cells are in their places, and so are worth checking.
select * exclude (counts)
from population_rows
where not is_ragged
