-- The adults in each population row that the run uses.
select
    row_id,
    sum(population) as population
from population_cells
group by row_id
order by row_id
