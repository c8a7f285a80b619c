-- The calibration targets that the baseline should reproduce, computed from the inputs alone.
with people as (
    select
        population.*,
        mortality.death_rate
    from population
    inner join mortality using (country, sex)
    where
        population.country = $country
        and population.year between $first_year and $last_year
        and mortality.age_min <= population.age
    -- Take the latest period that has begun, or else the first.
    qualify
        row_number() over (
            partition by population.sex, population.year, population.age
            order by
                mortality.year_start > population.year asc,
                abs(mortality.year_start - population.year) asc,
                mortality.age_min desc
        ) = 1
),

cells as (
    select
        sex,
        year,
        age,
        'all_cause' as disease,
        unnest(['smoking', 'deaths']) as measure,
        unnest([published.mean, people.death_rate]) as target,
        people.population as weight
    from people
    inner join age_prevalence as published using (country, sex, year, age)
    where is_selected and definition = 'current' and product = 'smoked'
    union all
    select
        sex,
        people.year,
        age,
        rates.disease,
        unnest(['incidence', 'deaths']) as measure,
        unnest([rates.incidence, rates.deaths]) as target,
        people.population * unnest([1 - rates.prevalence, 1]) as weight
    from people
    inner join disease_targets as rates using (country, sex, age)
    where people.year = $first_year
)

select
    sex,
    year,
    broad_age(age) as ages,
    disease,
    measure,
    sum(target * weight order by age) / sum(weight order by age) as target
from cells
group by all
having sum(weight) > 0
