-- One country's draws of the coefficients from the selected stages, the men's first.
select columns('^(cig|smkextra|anyextra|period)_')
from parameter_draws
inner join published_stages using (country, sex)
where country = $country and parameter_draws.stage = published_stages.selected_stage
order by sex = 'female', parameter_draws.draw
