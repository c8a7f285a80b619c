with events as (
    select
        change_id,
        split,
        cutoff,
        country,
        sex,
        falls.min_fall,
        observed <= -falls.min_fall as has_happened,
        line_forecast <= -falls.min_fall as is_foretold_by_line
    from observed_changes
    cross join unnest($falls) as falls (min_fall)
),

-- The constant with the lowest Brier score in each split is the event's observed frequency.
constants as (
    select
        split,
        events.min_fall,
        weighted_avg(events.has_happened::integer, change_weights.weight) as frequency
    from events
    inner join change_weights using (split, change_id)
    where change_weights.breakdown = 'all'
    group by split, events.min_fall
),

forecasts as (
    select
        change_id,
        method,
        unnest($falls) as min_fall,
        unnest(probabilities) as probability
    from modelled_changes
    union all
    select
        events.change_id,
        unnest(['constant', 'no change', 'line']) as method,
        min_fall,
        unnest([constants.frequency, 0, events.is_foretold_by_line::integer]) as probability
    from events
    inner join constants using (split, min_fall)
)

select
    events.split,
    events.cutoff,
    forecasts.method,
    change_id,
    events.country,
    events.sex,
    min_fall,
    forecasts.probability,
    events.has_happened
from events
inner join forecasts using (change_id, min_fall)
order by events.split, forecasts.method, change_id, min_fall
