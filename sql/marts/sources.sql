with counts as (
    select
        source_id,
        count(*) as rows_kept
    from sorted_rows
    where reason is null
    group by source_id
    union all
    select * from population_kept
)

select
    input_tables.source_file,
    input_tables.source_sheet,
    input_tables.role,
    input_tables.publisher,
    input_tables.dataset,
    input_tables.citation,
    input_tables.terms,
    coalesce(counts.rows_kept, 0) as rows_kept,
    input_tables.url,
    input_tables.fetched_at
from input_tables
left join counts using (source_id)
order by source_id
