-- The observations without their places in the files, so that equal data give an equal table.
select
    country,
    sex,
    year,
    title,
    definition,
    product,
    start_age,
    end_age,
    round(prevalence, 14) as prevalence
from observations
order by country, sex, year, title, definition, product, start_age, end_age
