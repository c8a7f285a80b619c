-- One country and sex's priors, in the order of the coefficients.
select
    parameter,
    mean,
    sd
from country_priors
where country = $country and sex = $sex
