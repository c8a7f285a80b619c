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
    prevalence.ess,
    case
        when probabilities.probability > 0.9 then 'very likely'
        when probabilities.probability > 0.6 then 'likely'
        when probabilities.probability > 0.4 then 'uncertain'
        when probabilities.probability > 0.1 then 'unlikely'
        else 'very unlikely'
    end as outlook,
    probabilities.fall_of_means as reduction,
    probabilities.falls[1] as reduction_lower,
    probabilities.falls[2] as reduction_upper
from probabilities_files as probabilities
inner join prevalence using (area, sex, year, definition, product, weighting)
order by area, sex, definition, product, weighting, target, year
