-- Events keep their weights in the Brier score. The interval is Wilson's (1927), with the effective
-- sample size of a clustered sample (Korn and Graubard, 1998), whose clusters are the countries.
with events as (
    select
        change_weights.split,
        change_weights.cutoff,
        falls.method,
        change_weights.country,
        change_weights.weight,
        falls.probability,
        falls.has_happened::integer as outcome,
        case
            when falls.probability < 0.1 then '00-10'
            when falls.probability < 0.3 then '10-30'
            when falls.probability < 0.5 then '30-50'
            when falls.probability < 0.7 then '50-70'
            when falls.probability < 0.9 then '70-90'
            else '90-100'
        end as bin,
        -- Each event also counts under null, which stands for all the falls together.
        unnest([falls.min_fall, null]) as min_fall
    from backtest_falls as falls
    inner join change_weights using (change_id)
    where change_weights.breakdown = 'all' and falls.method not in ('constant', 'no change', 'line')
),

by_country as (
    select
        split,
        cutoff,
        method,
        min_fall,
        bin,
        count(*) as num_events,
        sum(outcome) as num_happened,
        sum(weight) as total,
        sum(weight * weight) as squares,
        sum(weight * probability) as expected,
        sum(weight * outcome) as happened
    from events
    group by split, cutoff, method, min_fall, bin, country
),

residuals as (
    select
        *,
        happened - total * sum(happened) over same_bin / sum(total) over same_bin as residual
    from by_country
    window same_bin as (partition by split, method, min_fall, bin)
),

bins as (
    select
        split,
        cutoff,
        method,
        min_fall,
        bin,
        sum(num_events)::integer as num_events,
        sum(num_happened)::integer as num_happened,
        count(*)::integer as num_countries,
        sum(expected) / sum(total) as probability,
        least(sum(happened) / sum(total), 1) as frequency,
        -- The effective sizes if a country's events were all alike, and if they were independent.
        pow(sum(total), 2) / sum(total * total) as min_size,
        pow(sum(total), 2) / sum(squares) as max_size,
        count(*) / nullif(count(*) - 1, 0) * sum(residual * residual) / pow(sum(total), 2)
            as cluster_variance
    from residuals
    group by split, cutoff, method, min_fall, bin
),

sized as (
    select
        *,
        1.959964 as z,
        -- A variance from few countries is itself uncertain.
        greatest(floor(round(min_size, 6))::integer - 1, 1) as degrees,
        pow(z / list_extract($t_quantiles, degrees), 2) as discount,
        case
            when num_countries = 1 or num_happened in (0, num_events) then min_size
            else greatest(
                min_size,
                discount * least(max_size, frequency * (1 - frequency) / cluster_variance)
            )
        end as effective_size,
        z * z / effective_size as pull,
        (frequency + pull / 2) / (1 + pull) as centre,
        sqrt(pull * frequency * (1 - frequency) + pull * pull / 4) / (1 + pull) as half_width
    from bins
)

select
    split,
    cutoff,
    method,
    min_fall,
    bin,
    num_events,
    num_happened,
    num_countries,
    probability,
    frequency,
    greatest(centre - half_width, 0) as lower,
    least(centre + half_width, 1) as upper,
    effective_size
from sized
order by split, method, min_fall, bin
