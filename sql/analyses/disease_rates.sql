select distinct
    country,
    disease,
    measure,
    unnest(if(sex = 'both', ['male', 'female'], [sex])) as sex,
    year,
    age as age_min,
    value
from disease_rates_rows
