-- Some draws of one country's current smoking, in an order that can be folded into an array.
select prevalence
from age_draws($country, $year)
where definition = 'current' and product = 'smoked' and list_contains($draws, draw)
order by draw asc, sex desc, age asc
