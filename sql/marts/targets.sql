select
    area,
    prevalence.level,
    sex,
    definition,
    product,
    weighting,
    probabilities.target,
    year,
    probabilities.probability,
    probabilities.probability > $on_track as is_on_track,
    prevalence.area_name,
    prevalence.has_survey_data,
    prevalence.is_converged,
    prevalence.ess
from probabilities_files as probabilities
inner join prevalence using (area, sex, year, definition, product, weighting)
order by area, sex, definition, product, weighting, target, year
