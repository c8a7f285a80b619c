-- The probabilities that differ between two runs by more than $errors Monte Carlo errors.
-- The error is binomial, at the two runs' average, so that a probability of 0 has one too.
select
    area,
    sex,
    year,
    definition,
    product,
    weighting,
    target,
    before.probability as probability_before,
    after.probability as probability_after,
    sqrt(
        (probability_before + probability_after) * (2 - probability_before - probability_after) / 4
        * (1 / before.ess + 1 / after.ess)
    ) as monte_carlo_error
from targets_history as before
inner join targets_history as after using (area, sex, year, definition, product, weighting, target)
where
    before.run_id = $before
    and after.run_id = $after
    and abs(probability_after - probability_before) > $errors * monte_carlo_error
order by
    -abs(probability_after - probability_before),
    area, sex, year, definition, product, weighting, target
