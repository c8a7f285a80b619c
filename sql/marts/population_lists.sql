-- The trace of a person at each age changes no weight, but splits an empty age group evenly.
select
    country,
    sex,
    year,
    list(population + 1e-100 order by age) as people
from population
group by country, sex, year
order by country, sex, year
