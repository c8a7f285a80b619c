with by_fit as (
    select
        sex,
        stage,
        country,
        sum(num_parameters)::integer as num_parameters,
        max(max_rhat) as max_rhat,
        min(least(min_ess_bulk, min_ess_tail)) as min_ess,
        first(worst_parameter order by max_rhat desc, parameter_group asc) as worst_parameter
    from group_convergence
    group by sex, stage, country
)

select
    fits.sex,
    fits.stage,
    fits.country,
    by_fit.max_rhat,
    by_fit.min_ess,
    fits.divergences,
    rhat_grade(by_fit.max_rhat) as grade,
    fits.seconds,
    ess_grade(by_fit.min_ess) as ess_grade,
    by_fit.num_parameters,
    by_fit.worst_parameter,
    fits.transitions,
    fits.attempts,
    fits.meets_standard,
    fits.num_modes,
    fits.mode_margin,
    fits.failure
from fits_files as fits
left join by_fit
    on
        fits.sex = by_fit.sex
        and fits.stage = by_fit.stage
        and fits.country is not distinct from by_fit.country
order by fits.stage desc, fits.country asc, fits.sex asc
