-- WHO's indicator against the first target: the world and regions, or else the chosen countries.
with first_target as (
    select
        target,
        year,
        coalesce(base_year, (select min(prevalence.year) from prevalence)) as base_year
    from goals
    order by rowid
    limit 1
),

headline as (
    select *
    from prevalence
    where is_headline(sex, definition, product, weighting)
),

results as (
    select
        first_target.*,
        area,
        headline.area_name,
        headline.level,
        base.mean as base_mean,
        headline.mean,
        headline.lower,
        headline.upper,
        targets.probability,
        targets.is_on_track
    from first_target
    inner join targets using (target, year)
    inner join headline using (area, sex, year, definition, product, weighting)
    inner join headline as base using (area)
    where base.year = first_target.base_year
)

select
    results.target,
    results.base_year,
    results.year,
    results.area_name,
    results.base_mean,
    results.mean,
    results.lower,
    results.upper,
    results.probability,
    (
        select format('{} of {}', count(*) filter (where members.is_on_track), count(*))
        from results as members
        where list_contains(areas.countries, members.area)
    ) as on_track
from results
inner join areas using (area)
where results.level != 'country' or 'World' not in (select every_area.area from areas as every_area)
order by results.level desc, results.area_name asc
