-- parameter_convergence, with each fit under the R pipeline's four keys.
select
    r_model(fits.stage) as model_type,
    r_text(coalesce(fits.country, 'Global')) as model_name,
    r_sex(fits.sex) as gender,
    r_text(concat_ws('_', model_type, fits.country, gender)) as model_id,
    fits.* exclude (ess_bulk, ess_tail),
    least(fits.ess_bulk, fits.ess_tail) as ess,
    case
        when fits.parameter_group in ('survey', 'interaction', 'country_age', 'country_cohort')
            then 'cig'
        else coalesce(
            nullif(regexp_extract(fits.parameter, '[\[ ](cig|smkextra|anyextra)[,\]]', 1), ''),
            'shared'
        )
    end as head_type,
    strftime(runs.finished_at, '%Y-%m-%d %H:%M:%S') as timestamp,
    (runs.settings ->> '/sampler/chains')::integer as chains
from parameter_convergence as fits
inner join runs on runs.is_current
