-- Each row whose blank end seems forgotten, and a band of its survey that suggests so.
-- The rows that were excluded as totals count too, since a blank end is what made them totals.
with bands as (
    select
        *,
        end_age = 100 and is_missing(end_age_cell) and not has_band
        and open_from(start_age_cell) is null as is_blank
    from sorted_rows
    where scope_reason is null
),

compared as (
    select
        *,
        -- A true total has a band that starts with it, or nearly: 18-24 beside 15+.
        count(*) filter (where end_age < 99) over same_start > 0 as is_total_of_bands,
        arg_min(row_id, start_age) over later as later_id,
        count(*) filter (where end_age < 99) over series as num_closed,
        min(row_id) filter (where end_age < 99) over twins as closed_twin_id,
        count(*) filter (where end_age >= 99) over twins as num_open_twins
    from bands
    window
        series as (partition by country, year, survey, sex, definition, product),
        same_start as (series order by start_age range between 4 preceding and 4 following),
        later as (series order by start_age range between 5 following and unbounded following),
        twins as (partition by country, year, survey, start_age)
)

select
    row_id,
    coalesce(later_id, if(num_open_twins = 1 and num_closed > 0, closed_twin_id, null)) as ended_id
from compared
where is_blank and not is_total_of_bands and ended_id is not null
