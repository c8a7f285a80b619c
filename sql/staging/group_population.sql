-- The population in each age group of the stored draws.
select
    country,
    sex,
    year,
    case
        when age >= 80 then 'age_80_plus'
        else format('age_{}_{}', age - age % 5, age - age % 5 + 4)
    end as age_group,
    sum(population order by age) as population
from population
group by country, sex, year, age_group
order by country, sex, year, age_group
