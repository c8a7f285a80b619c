-- The adults of each country, sex and year, and whether their age bands fit together.
with bands as (
    select
        *,
        1 + lag(end_age, 1, 14) over (partition by country, sex, year order by start_age, end_age)
            as next_age
    from population_bands
),

years as (
    select
        country,
        sex,
        year,
        min(first_cell) as first_cell,
        sum(population) as adults,
        coalesce(
            min(least(start_age, next_age)) filter (where start_age != next_age),
            case when max(end_age) < 100 then max(end_age) + 1 end
        ) as wrong_age,
        max(end_age - start_age + 1) filter (where start_age < 80) as widest_band,
        bool_or(end_age > start_age and start_age < 100) as is_graduated
    from bands
    group by country, sex, year
)

select
    population_cells.source_id,
    population_cells.source_row,
    years.*,
    years.country as area_cell,
    years.year::varchar as year_cell,
    -- Counts that were rounded to thousands can leave nothing of a small island.
    max(years.adults) over (partition by years.country) < $tiny as is_tiny,
    years.adults = 0 and not is_tiny as is_empty,
    case
        when not is_tiny and years.adults > 0
            then years.adults / nullif(lag(years.adults) over series, 0)
    end as growth
from years
inner join population_cells on years.first_cell = population_cells.rowid
window series as (partition by years.country, years.sex order by years.year)
order by years.country, years.sex, years.year
