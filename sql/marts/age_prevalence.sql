-- The files hold lists over the ages, in millionths.
select
    country,
    sex,
    year,
    unnest(generate_series(15, 100)::integer[]) as age,
    definition,
    product,
    stage,
    is_selected,
    unnest(mean)::float * 0.000001::float as mean,
    unnest(lower)::float * 0.000001::float as lower,
    unnest(upper)::float * 0.000001::float as upper
from ages_files
