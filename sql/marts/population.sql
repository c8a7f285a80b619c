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

given as (
    select
        country,
        sex,
        list(year) as years
    from population_years
    group by country, sex
    qualify not bool_or(min(adults) = 0) over (partition by country)
),

-- Each year that is needed, and the nearest given years, which are itself if it is given.
years as (
    select
        given.country,
        given.sex,
        needed.year::integer as year,
        list_max(list_filter(given.years, lambda other: other <= needed.year)) as year_before,
        list_min(list_filter(given.years, lambda other: other >= needed.year)) as year_after,
        coalesce((needed.year - year_before) / nullif(year_after - year_before, 0), 0) as share
    from given
    cross join generate_series($first_year, $last_year) as needed (year)
)

select
    years.country,
    years.sex,
    years.year,
    earlier.age,
    earlier.population + years.share * (later.population - earlier.population) as population,
    earlier.is_graduated or later.is_graduated as is_graduated,
    years.year_after is null as is_carried_forward,
    years.year_before is null as is_carried_back,
    years.share > 0 as is_interpolated
from years
inner join single_ages as earlier
    on
        years.country = earlier.country
        and years.sex = earlier.sex
        and coalesce(years.year_before, years.year_after) = earlier.year
inner join single_ages as later
    on
        years.country = later.country
        and years.sex = later.sex
        and coalesce(years.year_after, years.year_before) = later.year
        and earlier.age = later.age
order by years.country, years.sex, years.year, earlier.age
