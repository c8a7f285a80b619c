-- The men's share of each age group. An empty group is shared evenly.
with groups as (
    select
        country,
        age_group,
        coalesce(sum(population) filter (where sex = 'male') / nullif(sum(population), 0), 0.5)
            as share
    from group_population
    where year = $year
    group by country, age_group
)

select
    country,
    list(share order by age_group) as shares
from groups
group by country
