-- What each country and sex's rates rest on. Only age bands can tell uptake from quitting.
with surveyed as (
    select
        country,
        sex,
        bool_or(end_age - start_age < 25) as has_age_bands
    from observations
    group by country, sex
)

select
    country,
    sex,
    surveyed.has_age_bands is not null as has_survey_data,
    coalesce(surveyed.has_age_bands, false) as has_age_bands,
    country in (select mortality.country from mortality) as has_death_rates
from regions
cross join unnest(['male', 'female']) as sexes (sex)
left join surveyed using (country, sex)
