-- The counts under age 75 that are over twice or under half those of both neighbouring bands.
with densities as (
    select
        first_cell,
        end_age,
        population / (end_age - start_age + 1) as density,
        lag(density) over ages as younger,
        lead(density) over ages as older
    from population_bands
    where end_age < 85
    window ages as (partition by country, sex, year order by start_age)
),

spikes as (
    select
        first_cell,
        -- The 50 people keep chance in a small area from counting. The youngest has one neighbour.
        greatest(
            (density + 50) / (greatest(younger, older) + 50),
            (least(younger, older) + 50) / (density + 50)
        ) as factor
    from densities
    where end_age < 75 and density >= 0 and older >= 0 and coalesce(younger, 0) >= 0 and factor > 2
)

select
    population_cells.*,
    spikes.factor
from spikes
inner join population_cells on spikes.first_cell = population_cells.rowid
order by spikes.first_cell
