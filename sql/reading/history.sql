-- The published runs, newest first.
select
    run_id,
    if(is_current, 'yes', '') as published,
    date_trunc('second', finished_at) as finished_utc,
    (inputs ->> 'observations')::integer as survey_rows,
    seed,
    len(warnings) as num_warnings,
    caveat
from runs
order by started_at desc
