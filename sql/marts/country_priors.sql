select
    country,
    sex,
    parameter,
    mean,
    sd
from country_priors_files
