select distinct
    country,
    sex,
    year_start,
    age_min,
    mx as death_rate
from mortality_rows
where sex != 'both'
order by all
