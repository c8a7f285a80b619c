-- The fitted survey rows, to be drawn as segments.
select
    country,
    sex,
    definition || ' ' || product as indicator,
    year as survey_year,
    title,
    start_age,
    end_age,
    prevalence
from observations
order by country, survey_year, indicator, sex, start_age, title
