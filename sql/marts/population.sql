with single_ages as (
    select
        country,
        sex,
        year,
        least(population_bands.start_age, 100) as age,
        sum(population_bands.population) as population,
        false as is_graduated
    from population_bands
    inner join population_years using (country, sex, year)
    where not population_years.is_graduated
    group by country, sex, year, age
    union all by name
    select
        *,
        true as is_graduated
    from graduated
),

-- Each year that is needed, and the year whose counts it takes.
years as (
    select
        country,
        sex,
        year,
        unnest(
            generate_series(year, if(year = max(year) over series, $last_year, year))
        )::integer as for_year
    from population_years
    where
        country not in (
            select erased.country from population_years as erased
            where erased.adults = 0
        )
    window series as (partition by country, sex)
)

select
    country,
    sex,
    years.for_year as year,
    single_ages.age,
    single_ages.population,
    single_ages.is_graduated,
    years.for_year > single_ages.year as is_carried_forward
from single_ages
inner join years using (country, sex, year)
order by country, sex, years.for_year, single_ages.age
