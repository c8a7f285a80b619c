-- Some areas' prevalence, with each series' years in lists.
select
    area,
    area_name,
    sex,
    definition || ' ' || product as indicator,
    weighting,
    list(year order by year) as year,
    list(mean order by year) as mean,
    list(lower order by year) as lower,
    list(upper order by year) as upper
from prevalence
where list_contains($areas, area)
group by area, area_name, level, sex, indicator, weighting
order by level desc, area_name asc, sex asc, indicator asc, weighting asc
