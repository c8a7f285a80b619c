-- Each disease's rates at single ages, from the year nearest the simulation's first.
with nearest as (
    select *
    from given_disease_rates
    where list_contains($countries, country)
    qualify
        rank() over (
            partition by country, disease, measure, sex order by abs(year - $year) asc, year desc
        ) = 1
),

cells as (
    select distinct
        nearest.country,
        nearest.disease,
        nearest.measure,
        nearest.sex,
        ages.age::integer as age
    from nearest
    cross join range(15, 101) as ages (age)
),

-- Rates are zero below the first given age, and constant above the last.
filled as (
    select
        cells.*,
        coalesce(nearest.value, 0) as value
    from cells
    asof left join nearest
        on
            cells.country = nearest.country
            and cells.disease = nearest.disease
            and cells.measure = nearest.measure
            and cells.sex = nearest.sex
            and cells.age >= nearest.age_min
)

select
    country,
    disease,
    sex,
    age,
    max(value) filter (where measure = 'incidence') as incidence,
    max(value) filter (where measure = 'prevalence') as prevalence,
    coalesce(
        max(value) filter (where measure = 'death_rate'),
        max(value) filter (where measure = 'case_fatality') * prevalence
    ) as deaths
from filled
group by country, disease, sex, age
order by country, disease, sex, age
