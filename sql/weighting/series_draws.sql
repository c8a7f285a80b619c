-- One area's draws in the years that are checked for convergence.
select
    $area::varchar as area,
    *
from weighted_draws
where list_contains($years, year)
