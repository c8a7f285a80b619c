with errors as (
    select
        observations.country,
        observations.sex,
        observations.definition,
        observations.product,
        fitted.stage,
        fitted.mean - observations.prevalence as error
    from observations
    inner join fitted using (country, sex, year, age, start_age, definition, product)
)

-- The sums are ordered so that their last digits do not depend on the threads.
select
    country,
    sex,
    definition,
    product,
    count(*) filter (where stage = 'global') as num_observations,
    sqrt(avg(error * error order by error) filter (where stage = 'global')) as rmse_global,
    sqrt(avg(error * error order by error) filter (where stage = 'country')) as rmse_country
from errors
group by country, sex, definition, product
order by country, sex, definition, product
