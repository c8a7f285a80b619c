-- The survey tables of a run of format 1, which recognised no publisher.
with listed as (
    select
        source_file,
        source_sheet,
        true as is_kept
    from observations
    union all
    select
        source_file,
        source_sheet,
        false as is_kept
    from excluded_rows
)

select
    source_file,
    source_sheet,
    'surveys' as role,
    null::varchar as publisher,
    null::varchar as dataset,
    null::varchar as citation,
    null::varchar as terms,
    count_if(is_kept)::bigint as rows_kept,
    null::varchar as url,
    null::timestamp as fetched_at
from listed
group by source_file, source_sheet
order by source_file, source_sheet
