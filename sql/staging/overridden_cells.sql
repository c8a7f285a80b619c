-- Each count that shares an age with an update's count for the same country, sex and year.
with cells as (
    select
        population_cells.*,
        population_cells.rowid as cell_id,
        precedence.file,
        precedence.precedence
    from population_cells
    inner join precedence using (source_id)
),

updates as (
    select * from cells
    where precedence > 0
)

select
    cells.cell_id,
    cells.source_id,
    cells.source_row,
    cells.file,
    cells.country,
    cells.year,
    arg_max(updates.file, updates.precedence) as update_file
from cells
inner join updates using (country, sex, year)
where
    cells.precedence < updates.precedence
    -- The last column of a wide table, 100, holds all older ages too.
    and least(cells.start_age, 100) <= updates.end_age
    and least(updates.start_age, 100) <= cells.end_age
group by all
