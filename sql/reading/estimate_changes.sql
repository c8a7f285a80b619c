-- The estimates that differ between two runs by more than $errors Monte Carlo errors.
select
    area,
    sex,
    year,
    definition,
    product,
    weighting,
    before.mean as mean_before,
    after.mean as mean_after,
    sqrt(before.sd ^ 2 / before.ess + after.sd ^ 2 / after.ess) as monte_carlo_error,
    before.stage as stage_before,
    after.stage as stage_after
from prevalence_history as before
inner join prevalence_history as after using (area, sex, year, definition, product, weighting)
where
    before.run_id = $before
    and after.run_id = $after
    and abs(mean_after - mean_before) > $errors * monte_carlo_error
order by -abs(mean_after - mean_before), area, sex, year, definition, product, weighting
