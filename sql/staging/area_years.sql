-- The population, survey coverage and published stage of each area, sex and year.
with adults as (
    select
        country,
        sex,
        year,
        sum(population order by age) as population
    from population
    group by country, sex, year
),

members as (
    select
        areas.area,
        adults.country,
        adults.sex as country_sex,
        adults.year,
        adults.population,
        published_stages.selected_stage,
        published_stages.has_survey_data,
        unnest([adults.sex, 'both']) as sex
    from areas
    cross join unnest(areas.countries) as listed (country)
    inner join adults on listed.country = adults.country
    inner join published_stages
        on adults.country = published_stages.country and adults.sex = published_stages.sex
)

select
    area,
    sex,
    year,
    sum(population order by country, country_sex) as population,
    sum(population * has_survey_data::integer order by country, country_sex) as surveyed_population,
    case when count(distinct selected_stage) = 1 then any_value(selected_stage) end as stage
from members
group by area, sex, year
