select
    theirs.country,
    ours.area_name,
    theirs.sex,
    theirs.year,
    theirs.definition,
    theirs.product,
    theirs.compared_product,
    theirs.weighting,
    theirs.mean as their_mean,
    theirs.lower as their_lower,
    theirs.upper as their_upper,
    ours.mean,
    ours.lower,
    ours.upper,
    ours.mean - theirs.mean as difference,
    theirs.mean between ours.lower and ours.upper as is_inside,
    ours.has_survey_data,
    ours.caveat
from outside_estimates as theirs
inner join prevalence as ours
    on
        theirs.country = ours.area
        and theirs.sex = ours.sex
        and theirs.year = ours.year
        and theirs.definition = ours.definition
        and theirs.compared_product = ours.product
        and theirs.weighting = ours.weighting
