select
    country,
    sex,
    year,
    observations.title,
    start_age,
    observations.end_age,
    definition,
    product,
    observations.prevalence as observed,
    fitted_files.mean
from fitted_files
inner join observations using (country, sex, year, survey, age, start_age, definition, product)
order by all
