-- The current run's population in brief, since every age of every run would be too much to keep.
-- The mean age tells when people have only moved between ages.
select
    (
        select runs.run_id from runs
        where runs.is_current
    ) as run_id,
    country,
    sex,
    year,
    fsum(population) as adults,
    fsum(population * age) / nullif(fsum(population), 0) as mean_age
from population
where age >= 15
group by country, sex, year
order by country, sex, year
