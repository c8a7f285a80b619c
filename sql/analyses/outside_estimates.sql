select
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
-- Two files may have one estimate, and only one of them its interval.
qualify
    row_number() over (
        partition by country, sex, year, definition, product, age_standardised
        order by lower is null, smoking_substituted is not true, source_id, source_row
    ) = 1
order by all
