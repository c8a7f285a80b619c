-- Each area's adults in its average year, and its counts in the cells that all the areas have.
with cells as (
    select
        country,
        sex,
        year,
        start_age,
        max(population) as people,
        count(*) over (partition by sex, year, start_age) as num_areas
    from population_cells
    where isfinite(population)
    group by country, sex, year, start_age
)

select
    country,
    sum(people) / count(distinct year) as adults,
    list(people order by sex, year, start_age) filter (
        where num_areas = (select count(distinct everyone.country) from cells as everyone)
    ) as counts
from cells
group by country
order by country
