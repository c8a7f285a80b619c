-- Countries are counted within each draw, so the interval reflects their posterior correlation.
with members as (
    select
        areas.area,
        targets.* exclude (area),
        probabilities.meeting_draws
    from areas
    cross join unnest(areas.countries) as listed (country)
    inner join targets on listed.country = targets.area
    inner join probabilities_files as probabilities
        on
            targets.area = probabilities.area
            and targets.sex = probabilities.sex
            and targets.definition = probabilities.definition
            and targets.product = probabilities.product
            and targets.weighting = probabilities.weighting
            and targets.target = probabilities.target
            and targets.year = probabilities.year
    where areas.level != 'country'
),

tallies as (
    select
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
        sum(probability order by probability) as expected,
        -- A draw in which no country meets the target is in no list, and counts as 0.
        list_resize(
            coalesce(map_values(list_histogram(flatten(list(meeting_draws)))), []), $draws, 0
        ) as counts
    from members
    group by area, sex, definition, product, weighting, target, year
)

select
    * exclude (counts),
    list_aggregate(counts, 'quantile_disc', (1 - $interval) / 2)::integer as lower,
    list_aggregate(counts, 'quantile_disc', (1 + $interval) / 2)::integer as upper
from tallies
order by area, sex, definition, product, weighting, target, year
