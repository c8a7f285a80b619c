select distinct
    disease,
    status,
    unnest(if(sex = 'both', ['male', 'female'], [sex])) as sex,
    age_min,
    rr,
    coalesce(ln(upper / lower) / (2 * 1.959964), 0) as log_sd,
    lag_years
from relative_risks_rows
