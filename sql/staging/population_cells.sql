-- One row for each count that the run uses.
with usable as (
    select *
    from population_rows
    where
        not is_ragged
        and country || sex || year || start_age is not null
        -- The UN's long files call the past Medium, so that stands until another variant starts.
        and (
            variant in ('estimates', $variant)
            or year < (
                select min(chosen.year) from population_rows as chosen
                where chosen.variant = $variant
            )
        )
),

cells as (
    select
        * exclude (counts),
        unnest(counts) as cell,
        generate_subscripts(counts, 1) as place
    from usable
)

select
    source_id,
    cells.source_row,
    count_columns.column_name,
    cells.cell,
    cells.country,
    coalesce(count_columns.sex, cells.sex) as sex,
    cells.year,
    coalesce(count_columns.ages[1], cells.start_age) as start_age,
    coalesce(count_columns.ages[2], cells.end_age) as end_age,
    count_columns.unit * as_count(cells.cell, count_columns.mark) as population,
    count_columns.mark is null and regexp_full_match(cells.cell, '[0-9.,]*[.,][0-9]+')
        as is_ambiguous
from cells
inner join count_columns using (source_id, place)
