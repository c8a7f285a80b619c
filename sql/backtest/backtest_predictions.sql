with modelled as (
    select
        split,
        splits.cutoff,
        forecasts.method,
        country,
        sex,
        year,
        scored_rows.title,
        start_age,
        scored_rows.end_age,
        definition,
        product,
        scored_rows.prevalence as observed,
        forecasts.mean,
        forecasts.lower,
        forecasts.upper,
        scored_rows.source_file
    from forecasts
    inner join splits using (split)
    inner join scored_rows using (country, sex, year, survey, age, start_age, definition, product)
),

-- Where several surveys share the last year, their mean is the last value.
last_values as (
    select
        splits.split,
        country,
        sex,
        start_age,
        end_age,
        definition,
        product,
        avg(observations.prevalence) as last_value
    from backtest_rows as observations
    inner join splits on observations.year <= splits.cutoff
    group by splits.split, country, sex, start_age, end_age, definition, product, observations.year
    qualify
        observations.year = max(observations.year) over (
            partition by splits.split, country, sex, start_age, end_age, definition, product
        )
),

marked as (
    select
        modelled.*,
        last_values.last_value
    from modelled
    left join last_values using (split, country, sex, start_age, end_age, definition, product)
),

methods as (
    select * from marked
    union all
    select distinct
        * replace (
            'last value' as method, last_value as mean, null as lower, null as upper
        )
    from marked
    where last_value is not null
)

select
    * exclude (last_value, source_file),
    last_value is not null as has_last_value,
    source_file
from methods
order by all
