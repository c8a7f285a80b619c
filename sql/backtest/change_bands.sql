-- One row for each change to score, and each age band that both of its waves have.
-- A series is a country, sex, survey, definition and product. Its base wave is its last up to the
-- cutoff, and a change leads from that to one later wave.
with base_rows as (
    select
        splits.split,
        splits.cutoff,
        observations.*
    from backtest_rows as observations
    inner join splits on observations.year <= splits.cutoff
    qualify year = max(year) over (partition by split, country, sex, survey, definition, product)
),

pairs as (
    select
        base_rows.split,
        base_rows.cutoff,
        country,
        sex,
        survey,
        definition,
        product,
        base_rows.year as base_year,
        later.year,
        start_age,
        end_age,
        later.age,
        later.title,
        later.source_file,
        base_rows.prevalence as base_prevalence,
        later.prevalence as later_prevalence
    from base_rows
    inner join scored_rows as later
        using (country, sex, survey, definition, product, start_age, end_age)
    where
        later.year > base_rows.cutoff
        and later.year - base_rows.year between $min_horizon and $max_horizon
),

bands as (
    select distinct
        country,
        sex,
        base_year,
        start_age,
        end_age,
        least(greatest(start_age, $first_age), $last_age) as youngest,
        least(end_age, $last_age) as oldest
    from pairs
),

-- Both waves take the base year's weights. Without a population, all ages count alike.
-- The sum is ordered because its last digit enters a cache key.
sizes as (
    select
        bands.country,
        bands.sex,
        bands.base_year,
        bands.start_age,
        bands.end_age,
        coalesce(sum(population.population order by population.age), 0)
        + $population_floor * any_value(bands.oldest - bands.youngest + 1) as people
    from bands
    left join population
        on
            bands.country = population.country
            and bands.sex = population.sex
            and bands.base_year = population.year
            and population.age between bands.youngest and bands.oldest
    group by bands.country, bands.sex, bands.base_year, bands.start_age, bands.end_age
)

select
    pairs.*,
    sizes.people
from pairs
inner join sizes using (country, sex, base_year, start_age, end_age)
window waves as (partition by split, country, sex, survey, definition, product, year)
qualify
    round(sum(people * base_prevalence) over waves / sum(people) over waves, 12) >= $min_base
