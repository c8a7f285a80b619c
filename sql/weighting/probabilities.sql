-- The share of one area's draws that meet each target. A fall is measured within the draw.
with outcomes as (
    select
        later.sex,
        later.definition,
        later.product,
        later.weighting,
        goals.target,
        goals.year,
        later.prevalence < coalesce(goals.level, (1 - goals.reduction) * base.prevalence) as is_met
    from goals
    inner join weighted_draws as later on goals.year = later.year
    inner join weighted_draws as base
        on
            coalesce(goals.base_year, goals.year) = base.year
            and later.sex = base.sex
            and later.definition = base.definition
            and later.product = base.product
            and later.weighting = base.weighting
            and later.draw = base.draw
)

select
    $area as area,
    sex,
    definition,
    product,
    weighting,
    target,
    year,
    avg(is_met::integer) as probability
from outcomes
group by sex, definition, product, weighting, target, year
