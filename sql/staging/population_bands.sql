-- The count in each age band. One that is given twice counts once, as where two files overlap.
select
    country,
    sex,
    year,
    start_age,
    end_age,
    round(max(population), 6) as population,
    min(population) / nullif(max(population), 0) < 1 - 1e-9 as is_contradicted,
    min(rowid) as first_cell,
    max(rowid) as last_cell
from population_cells
group by country, sex, year, start_age, end_age
