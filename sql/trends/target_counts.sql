-- Counts the countries whose surveys can show a trend apart from the others.
with tallies as (
    select
        areas.area,
        targets.sex,
        targets.definition,
        targets.product,
        targets.weighting,
        targets.target,
        targets.year,
        count(*) filter (where targets.has_trend_data) as with_trend_data,
        count(*) filter (where not targets.has_trend_data) as without_trend_data,
        count(*) filter (where targets.has_trend_data and targets.is_on_track)
            as on_track_with_trend_data
    from areas
    cross join unnest(areas.countries) as listed (country)
    inner join targets on listed.country = targets.area
    group by all
)

select
    target_counts.*,
    tallies.with_trend_data,
    tallies.without_trend_data,
    tallies.on_track_with_trend_data
from target_counts
inner join tallies using (area, sex, definition, product, weighting, target, year)
order by area, sex, definition, product, weighting, target, year
