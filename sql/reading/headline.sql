-- One indicator against one target: the pool and its regions, or else the chosen countries.
with chosen as (
    select
        target,
        year,
        coalesce(base_year, (select min(prevalence.year) from prevalence)) as base_year
    from goals
    where rowid = $number
),

headline as (
    select *
    from prevalence
    where sex = 'both' and definition || ' ' || product = $indicator and weighting = 'standardised'
)

select
    chosen.*,
    headline.area_name,
    headline.level,
    base.mean as base_mean,
    headline.mean,
    headline.lower,
    headline.upper,
    targets.probability,
    targets.is_on_track,
    targets.outlook,
    targets.has_trend_data,
    trend_evidence.num_surveys,
    trend_evidence.first_year,
    trend_evidence.last_year,
    target_counts.countries,
    target_counts.on_track_with_trend_data,
    target_counts.without_trend_data
from chosen
inner join targets using (target, year)
inner join trend_evidence using (area, sex, target, year)
left join target_counts using (area, sex, definition, product, weighting, target, year)
inner join headline using (area, sex, year, definition, product, weighting)
inner join headline as base using (area)
where
    base.year = chosen.base_year
    and (headline.level != 'country' or 'world' not in (select areas.level from areas))
order by headline.level desc, headline.area_name asc
