select
    country,
    sex,
    year,
    age,
    definition,
    product,
    stage,
    mean
from fitted_files
order by country, sex, year, age, definition, product, stage
