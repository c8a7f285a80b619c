-- The first year of each country's population, among the years that were read.
select
    country,
    min(year) as first_year
from population_rows
where not is_ragged and country is not null and year is not null
group by country
