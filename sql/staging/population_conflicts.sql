-- Each count that is given more than once, where the values differ.
select
    population_cells.*,
    population_bands.is_contradicted
from population_cells
inner join population_bands using (country, sex, year, start_age, end_age)
where population_bands.is_contradicted
order by country, sex, year, start_age, population_cells.rowid
