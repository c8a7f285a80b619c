-- Smoking prevalence under each scenario, with the baseline first.
select * exclude (caveat)
from impact_prevalence
order by country, scenario != 'baseline', scenario, sex, year
