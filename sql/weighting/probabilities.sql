-- The share of one area's draws that meet each target. A fall is measured within the draw.
with pairs as (
    select
        later.sex,
        later.definition,
        later.product,
        later.weighting,
        goals.*,
        unnest(later.draws) as prevalence,
        unnest(base.draws) as base_prevalence
    from goals
    inner join weighted_draws as later on goals.year = later.year
    inner join weighted_draws as base
        on
            coalesce(goals.base_year, goals.year) = base.year
            and later.sex = base.sex
            and later.definition = base.definition
            and later.product = base.product
            and later.weighting = base.weighting
)

select
    $area::varchar as area,
    sex,
    definition,
    product,
    weighting,
    target,
    year,
    avg((prevalence < coalesce(level, (1 - reduction) * base_prevalence))::integer) as probability
from pairs
group by sex, definition, product, weighting, target, year
