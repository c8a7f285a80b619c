-- The R pipeline's two targets, for each area, sex and indicator.
select
    area,
    level,
    sex,
    definition,
    product,
    mean as base_mean,
    lower as base_lower,
    upper as base_upper,
    stage,
    unnest([0.7 * mean, 0.04]) as target_prevalence,
    unnest(['30% Reduction', '4% Target']) as target_type,
    unnest(['30% reduction', '4% prevalence']) as target_value,
    unnest([30, null]) as reduction_percentage
from prevalence
where year = $base_year and weighting = 'crude' and sex != 'both'
