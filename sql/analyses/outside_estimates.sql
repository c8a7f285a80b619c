select distinct
    country,
    sex,
    year,
    definition,
    product,
    if(age_standardised, 'standardised', 'crude') as weighting,
    prevalence / 100 as mean,
    lower / 100 as lower,
    upper / 100 as upper,
    if(smoking_substituted and product = 'any', 'smoked', product) as compared_product
from outside_estimates_rows
order by all
