-- One sex's observations as the models take them, each with its year's people of one sex by age.
with people as (
    select
        country,
        year,
        list(population order by age) as people
    from population
    where sex = $people_of
    group by country, year
)

select
    country,
    observations.survey,
    year,
    observations.age,
    observations.end_age - observations.start_age + 1 as band_width,
    list_position($definitions, observations.definition) - 1 as definition,
    list_position($products, observations.product) - 1 as product,
    observations.logit,
    coalesce(observations.sample_size, 'nan'::double) as sample_size,
    observations.start_age,
    observations.end_age,
    -- A country with no population still informs the others. Its ages then count alike.
    coalesce(people.people, list_resize([]::double[], $num_ages, 0)) as people
from query_table($rows) as observations
left join people using (country, year)
where observations.sex = $sex
order by all
