-- One row for each country and survey title.
select
    country,
    regions.name as area_name,
    regions.region,
    min(observations.title) as title,
    list(distinct observations.year order by observations.year) as years,
    list(distinct observations.sex) as sexes,
    min(observations.start_age) || '–' || max(observations.end_age) as ages,
    list(distinct observations.definition || ' ' || observations.product) as indicators,
    count(*) as num_rows
from observations
inner join regions using (country)
group by country, regions.name, regions.region, observations.survey
order by strip_accents(area_name), years[1], title
