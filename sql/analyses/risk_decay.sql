select distinct
    curve,
    disease,
    unnest(if(sex = 'both', ['male', 'female'], [sex])) as sex,
    age_min,
    years_since_quit,
    remaining
from risk_decay_rows
