-- The adults of each country, sex and year, and whether their age bands fit together.
with totals as (
    select
        country,
        sex,
        year,
        min(first_cell) as first_cell,
        sum(population) as adults,
        max(end_age - start_age + 1) filter (where start_age < 80) as widest_band,
        bool_or(end_age > start_age and start_age < 100) as is_graduated,
        max(end_age) as last_age,
        -- Most tables have each age from 15 to 99 once and then one more, and need no sorting.
        min(start_age) = 15 and count(*) = 86 and max(start_age) = 100
        and count_if(start_age = end_age and start_age < 100) = 85 as is_plain
    from population_bands
    group by country, sex, year
),

bands as (
    select
        population_bands.*,
        1 + lag(end_age, 1, 14) over (partition by country, sex, year order by start_age, end_age)
            as next_age
    from population_bands
    inner join totals using (country, sex, year)
    where not totals.is_plain
),

misfits as (
    select
        country,
        sex,
        year,
        min(least(start_age, next_age)) as age
    from bands
    where start_age != next_age
    group by country, sex, year
),

years as (
    select
        totals.* exclude (last_age, is_plain),
        coalesce(misfits.age, case when totals.last_age < 100 then totals.last_age + 1 end)
            as wrong_age
    from totals
    left join misfits using (country, sex, year)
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
