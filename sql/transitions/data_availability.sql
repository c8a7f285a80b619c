-- The data availability and convergence of each country and sex.
-- Only surveys by age can separate initiation from cessation. Rows for both sexes together
-- are not fitted here, and so count for neither.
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
    country in (select mortality.country from mortality) as has_death_rates,
    fits_files.is_converged
from regions
inner join fits_files using (region)
left join surveyed using (country, sex)
