-- Rows are averaged within a country and sex first, so that long series do not decide the scores.
with errors as (
    select
        predictions.split,
        predictions.cutoff,
        predictions.method,
        country,
        predictions.sex,
        100 * (predictions.mean - observed) as error,
        (observed between lower and upper)::integer as is_covered,
        100 * (upper - lower) as width,
        -- A 95% prediction interval scores its width, plus 2 / 0.05 times any distance from it.
        width + 4000 * greatest(lower - observed, observed - upper, 0) as interval_score,
        case
            when predictions.year - predictions.cutoff <= 2 then '01-02'
            when predictions.year - predictions.cutoff <= 5 then '03-05'
            when predictions.year - predictions.cutoff <= 10 then '06-10'
            when predictions.year - predictions.cutoff > 10 then '11+'
        end as horizon,
        if(predictions.year - predictions.cutoff <= 5, '01-05', null) as pooled_horizon,
        unnest(['all', 'horizon', 'horizon', 'sex', 'region', 'last value']) as breakdown,
        unnest([
            if(predictions.method != 'last value', 'all', null),
            if(predictions.method != 'last value', horizon, null),
            if(predictions.method != 'last value', pooled_horizon, null),
            if(predictions.method != 'last value', predictions.sex, null),
            if(predictions.method != 'last value', regions.region, null),
            if(predictions.has_last_value, 'all', null)
        ]) as part
    from backtest_predictions as predictions
    inner join regions using (country)
),

by_series as (
    select
        split,
        cutoff,
        method,
        breakdown,
        part,
        count(*) as num_rows,
        avg(abs(error)) as absolute_error,
        avg(error) as bias,
        avg(is_covered) as coverage,
        avg(width) as width,
        avg(interval_score) as interval_score
    from errors
    where part is not null
    group by split, cutoff, method, breakdown, part, country, sex
),

by_split as (
    select
        split,
        cutoff,
        method,
        breakdown,
        part,
        sum(num_rows)::integer as num_rows,
        avg(columns(* exclude (split, cutoff, method, breakdown, part, num_rows)))
    from by_series
    group by split, cutoff, method, breakdown, part
),

together as (
    select
        'all cutoffs' as split,
        null as cutoff,
        method,
        breakdown,
        part,
        sum(num_rows)::integer as num_rows,
        avg(columns(* exclude (split, cutoff, method, breakdown, part, num_rows)))
    from by_split
    where cutoff is not null
    group by method, breakdown, part
)

select * from by_split
union all
select * from together
order by split, breakdown, part, method
