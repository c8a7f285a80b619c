select * exclude (caveat)
from impact_prevalence
order by country, scenario != 'baseline', scenario, sex, year
