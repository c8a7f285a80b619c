-- target_counts, with the same keys as outcomes.sql.
-- Unlike that table, it counts only the countries with trend data as on track or by their outlook.
with outlooks as (
    select
        areas.area,
        targets.sex,
        targets.definition,
        targets.product,
        targets.weighting,
        targets.target,
        targets.year,
        count(*) filter (where has_trend_data and outlook = 'very likely') as very_likely,
        count(*) filter (where has_trend_data and outlook = 'likely') as likely,
        count(*) filter (where has_trend_data and outlook = 'uncertain') as uncertain,
        count(*) filter (where has_trend_data and outlook = 'unlikely') as unlikely,
        count(*) filter (where has_trend_data and outlook = 'very unlikely') as very_unlikely
    from areas
    cross join unnest(areas.countries) as listed (country)
    inner join targets on listed.country = targets.area
    group by all
)

select
    goals.rowid as target_number,
    definition || ' ' || product as indicator,
    outlooks.* exclude (definition, product, target, year),
    target_counts.countries,
    target_counts.on_track_with_trend_data,
    target_counts.with_trend_data,
    target_counts.without_trend_data,
    target_counts.without_surveys,
    target_counts.expected,
    target_counts.lower as expected_lower,
    target_counts.upper as expected_upper
from target_counts
inner join outlooks using (area, sex, definition, product, weighting, target, year)
inner join goals using (target, year)
