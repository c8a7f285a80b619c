select
    country,
    sex,
    year,
    age,
    start_age,
    definition,
    product,
    stage,
    mean
from fitted_files
order by country, sex, year, age, start_age, definition, product, stage
