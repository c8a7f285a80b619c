-- Countries are counted within each draw, so the interval reflects their posterior correlation.
with members as (
    select
        areas.area,
        targets.area as country,
        targets.* exclude (area),
        dense_rank() over (
            order by areas.area, sex, definition, product, weighting, target, year
        )::integer as tally
    from areas
    cross join unnest(areas.countries) as listed (country)
    inner join targets on listed.country = targets.area
    where areas.level != 'country'
),

tallies as (
    select
        tally,
        area,
        sex,
        definition,
        product,
        weighting,
        target,
        year,
        count(*) as countries,
        count(*) filter (where is_on_track) as on_track,
        count(*) filter (where not has_survey_data) as without_surveys,
        count(*) filter (where is_on_track and not has_survey_data) as on_track_without_surveys,
        count(*) filter (where outlook = 'very likely') as very_likely,
        count(*) filter (where outlook = 'likely') as likely,
        count(*) filter (where outlook = 'uncertain') as uncertain,
        count(*) filter (where outlook = 'unlikely') as unlikely,
        count(*) filter (where outlook = 'very unlikely') as very_unlikely,
        sum(probability order by probability) as expected
    from members
    group by all
),

probabilities as (
    select * rename (area as country) from probabilities_files
),

meetings as (
    select
        members.tally,
        unnest(probabilities.meeting_draws) as draw
    from probabilities
    inner join members using (country, sex, definition, product, weighting, target, year)
),

by_draw as (
    select
        tally,
        count(*)::integer as meeting
    from meetings
    group by tally, draw
),

counts as (
    select
        tally,
        -- A draw in which no country meets the target has no row, and counts as 0.
        list_resize(list(coalesce(by_draw.meeting, 0)), $draws, 0) as meeting
    from tallies
    left join by_draw using (tally)
    group by tally
)

select
    tallies.* exclude (tally),
    list_aggregate(counts.meeting, 'quantile_disc', (1 - $interval) / 2) as lower,
    list_aggregate(counts.meeting, 'quantile_disc', (1 + $interval) / 2) as upper
from tallies
inner join counts using (tally)
order by tally
