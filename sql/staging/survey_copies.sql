-- The rows that may repeat another table's: those in scope, in countries that a download has.
-- A copy is what one table has of one survey. Of two copies, that with the lower standing is kept.
with in_scope as (
    select
        *,
        age_set(least(greatest(start_age, 15), 99), least(end_age, 99)) as ages,
        has_ages(ages, core_ages()) as is_wide,
        -- Publishers and analysts word the titles of these programmes in their own ways.
        case
            when regexp_matches(survey, '\behis\b|european health interview') then 'ehis'
            when regexp_matches(survey, '\bdhs\b|demographic (and|&) health') then 'dhs'
            when regexp_matches(survey, '\bmics\d?\b|multiple indicators? cluster') then 'mics'
            when regexp_matches(survey, 'brfss|behaviou?ral risk factor') then 'brfss'
            else coalesce(nullif(regexp_extract(survey, 'eurobarometer|\boecd\b'), ''), survey)
        end as programme,
        min(row_id) over (partition by source_id, country, year, if(is_download, programme, survey))
            as copy_id
    from scoped_rows
    left join precedence using (source_id)
    where scope_reason is null
    qualify bool_or(is_download) over (partition by country)
),

measured as (
    select
        *,
        -- A lone band beside a total does not make a copy finer.
        if(
            has_ages(bit_or(if(is_wide, 0, ages)) over series, core_ages()),
            count_if(not is_wide) over series,
            0
        ) as num_bands,
        bool_or(sample_size is not null) over (partition by copy_id) as has_sizes
    from in_scope
    window series as (partition by copy_id, sex, definition, product)
),

ranked as (
    select
        *,
        max(num_bands) over (partition by copy_id) as most_bands,
        -- An analyst's own table has no preference, and so comes before any download.
        (not has_sizes, coalesce(preference, 0), copy_id) as documentation
    from measured
)

select
    * exclude (documentation),
    dense_rank() over (order by precedence desc, num_bands desc, documentation asc) as standing,
    dense_rank() over (order by precedence desc, most_bands desc, documentation asc)
        as copy_standing
from ranked
