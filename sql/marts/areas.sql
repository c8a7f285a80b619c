-- In a run of areas, `country` is the level of each and `world` that of the nation.
with countries as (
    select
        country,
        -- Two provinces may share a name, and a reader must be able to tell them apart.
        if(count(*) over (partition by name) > 1, format('{} ({})', name, country), name) as label,
        if($has_regions, region, null) as region,
        country in (select population.country from population) as has_population,
        $countries::varchar[] is null or list_contains($countries::varchar[], country) as is_chosen
    from regions
),

memberships as (
    select
        *,
        unnest([country, region, $pool]) as area,
        unnest([label, region, $pool_name]) as area_name,
        unnest(['country', 'region', 'world']) as level
    from countries
)

select
    area,
    area_name,
    level,
    case when level != 'world' then any_value(region) end as region,
    list(country order by country) filter (where has_population) as countries,
    list_filter(
        list(case when not has_population then country end order by country),
        lambda code: code is not null
    ) as missing_countries
from memberships
where area is not null
group by area, area_name, level
-- A sum over some chosen countries must not pass for their region's.
having bool_and(is_chosen) filter (where has_population)
order by level, area
