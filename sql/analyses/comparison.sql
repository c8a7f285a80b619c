-- The external estimates beside the published ones.
select
    outside.country,
    published.area_name,
    outside.sex,
    outside.year,
    outside.definition,
    outside.product,
    outside.compared_product,
    outside.weighting,
    outside.mean as their_mean,
    outside.lower as their_lower,
    outside.upper as their_upper,
    published.mean,
    published.lower,
    published.upper,
    published.mean - outside.mean as difference,
    outside.mean between published.lower and published.upper as is_inside,
    published.has_survey_data,
    published.caveat
from outside_estimates as outside
inner join prevalence as published
    on
        outside.country = published.area
        and outside.sex = published.sex
        and outside.year = published.year
        and outside.definition = published.definition
        and outside.compared_product = published.product
        and outside.weighting = published.weighting
