select
    country,
    sex,
    year,
    age,
    population
from population_cells
order by country, sex, year, age
