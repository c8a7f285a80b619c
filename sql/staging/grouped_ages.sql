-- The bands of each country, sex and year that needs graduating. All ages from 100 are one band.
with folded as (
    select
        country,
        sex,
        year,
        least(population_bands.start_age, 100) as first_age,
        sum(population_bands.population order by population_bands.start_age) as population
    from population_bands
    inner join population_years using (country, sex, year)
    where population_years.is_graduated
    group by country, sex, year, first_age
)

select
    country,
    sex,
    year,
    list(first_age order by first_age) as first_ages,
    list(population order by first_age) as counts
from folded
group by country, sex, year
