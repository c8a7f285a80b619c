-- One count for each age of each population row that the run uses.
with cells as (
    -- A blank would vanish in the unpivot, and must stay to be reported.
    unpivot (
        select
            row_id,
            coalesce(columns('^[0-9]+$$'), '')
        from raw_population
    )
    on columns('^[0-9]+$$')
    into name age value cell
)

select
    cells.row_id,
    population_rows.country,
    population_rows.sex,
    population_rows.year,
    cells.age::integer as age,
    as_number(cells.cell) as population
from cells
inner join population_rows using (row_id)
where
    population_rows.country in (select regions.country from regions)
    and population_rows.sex != 'both'
    and population_rows.year between $first_year and $last_year
