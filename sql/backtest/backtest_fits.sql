select
    fits.split,
    fits.model,
    fits.stage,
    fits.country,
    fits.sex,
    worst.max_rhat,
    worst.min_ess,
    fits.divergences,
    fits.seconds,
    fits.meets_standard
from split_fits as fits
left join split_diagnostics as worst
    on
        fits.split = worst.split
        and fits.model = worst.model
        and fits.sex = worst.sex
        and fits.country is not distinct from worst.country
order by all
