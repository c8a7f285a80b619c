-- Each country's fall and its parts, for both sexes. Those with surveys by age come first.
select
    country,
    areas.area_name,
    base_year,
    year,
    has_age_bands,
    any_value([mean, lower, upper]) filter (where part = 'total') as total,
    any_value([mean, lower, upper]) filter (where part = 'uptake') as uptake,
    any_value([mean, lower, upper]) filter (where part = 'quitting') as quitting
from fall_parts
inner join areas on fall_parts.country = areas.area
where sex = 'both'
group by all
order by has_age_bands desc, total[1] desc, country asc
