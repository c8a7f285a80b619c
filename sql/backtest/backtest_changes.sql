with forecasts as (
    select
        change_id,
        method,
        median as forecast,
        lower,
        upper
    from modelled_changes
    union all
    select
        change_id,
        unnest(['no change', 'line']) as method,
        unnest([0, line_forecast]) as forecast,
        null as lower,
        null as upper
    from observed_changes
)

select
    changes.split,
    changes.cutoff,
    forecasts.method,
    change_id,
    changes.country,
    changes.sex,
    changes.title,
    changes.definition,
    changes.product,
    changes.base_year,
    changes.year,
    changes.num_bands,
    changes.num_line_waves,
    changes.base_value,
    changes.later_value,
    changes.observed,
    forecasts.forecast,
    forecasts.lower,
    forecasts.upper,
    changes.source_file
from observed_changes as changes
inner join forecasts using (change_id)
order by changes.split, forecasts.method, change_id
