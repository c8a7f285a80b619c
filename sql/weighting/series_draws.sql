-- One area's draws in the years that are checked for convergence, each chain's in sequence.
select
    $area as area,
    sex,
    year,
    definition,
    product,
    weighting,
    list(prevalence order by draw) as draws
from weighted_draws
where year in (select unnest($years))
group by sex, year, definition, product, weighting
