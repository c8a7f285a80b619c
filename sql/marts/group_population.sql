select
    country,
    sex,
    year,
    age_group(age) as age_group,
    sum(population order by age) as population
from population
group by all
order by country, sex, year, age_group
