-- The years between which the reduction is decomposed: those of the run's first target.
select
    coalesce(
        base_year, least(year - 1, greatest(2010, (select min(population.year) from population)))
    ) as base_year,
    year
from goals
order by rowid
limit 1
