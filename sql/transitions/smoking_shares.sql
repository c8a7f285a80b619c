select
    country,
    sex,
    files.year,
    files.age,
    files.status,
    files.mean,
    files.lower,
    files.upper,
    footing.has_survey_data,
    footing.has_age_bands,
    footing.has_death_rates,
    converged.is_converged
from shares_files as files
inner join footing using (country, sex)
inner join regions using (country)
inner join transition_fits as converged using (region, sex)
