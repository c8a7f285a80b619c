-- The models' forecasts. One row for each change and method.
select
    observed_changes.change_id,
    change_forecasts.method,
    change_forecasts.median,
    change_forecasts.lower,
    change_forecasts.upper,
    change_forecasts.probabilities
from observed_changes
inner join change_forecasts
    using (split, country, sex, survey, definition, product, year, num_bands)
