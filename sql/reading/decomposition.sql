-- The decomposition of each country's reduction in smoking, for both sexes.
-- Countries with surveys by age come first.
select
    country,
    areas.area_name,
    base_year,
    year,
    has_age_bands,
    any_value([mean, lower, upper]) filter (where part = 'total') as total,
    any_value([mean, lower, upper]) filter (where part = 'uptake') as initiation,
    any_value([mean, lower, upper]) filter (where part = 'quitting') as cessation
from fall_parts
inner join areas on fall_parts.country = areas.area
where sex = 'both'
group by all
order by has_age_bands desc, total[1] desc, country asc
