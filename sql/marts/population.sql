with single_ages as not materialized (
    select
        country,
        sex,
        year,
        population_bands.start_age as age,
        population_bands.population,
        false as is_graduated
    from population_bands
    inner join population_years using (country, sex, year)
    where not population_years.is_graduated and population_bands.start_age < 100
    union all by name
    select
        country,
        sex,
        year,
        100 as age,
        sum(population_bands.population) as population,
        false as is_graduated
    from population_bands
    inner join population_years using (country, sex, year)
    where not population_years.is_graduated and population_bands.start_age >= 100
    group by country, sex, year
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
        country,
        sex,
        year::integer as year,
        list_max(list_filter(years, lambda other: other <= year)) as year_before,
        list_min(list_filter(years, lambda other: other >= year)) as year_after,
        coalesce((year - year_before) / nullif(year_after - year_before, 0), 0) as share
    from given
    cross join generate_series($first_year, $last_year) as needed (year)
),

-- The given year whose counts each needed year starts from.
origins as (
    select
        *,
        coalesce(year_before, year_after) as origin
    from years
),

-- The change from there, in the years between two that are given.
changes as (
    select
        country,
        sex,
        years.year,
        single_ages.age,
        sum(years.share * if(single_ages.year = years.year_after, 1, -1) * single_ages.population)
            as change,
        bool_or(single_ages.is_graduated) as is_graduated
    from years
    cross join unnest([years.year_before, years.year_after]) as ends (given_year)
    inner join single_ages using (country, sex)
    where years.share > 0 and ends.given_year = single_ages.year
    group by country, sex, years.year, single_ages.age
)

select
    origins.country,
    origins.sex,
    origins.year,
    single_ages.age,
    single_ages.population + coalesce(changes.change, 0) as population,
    coalesce(changes.is_graduated, single_ages.is_graduated) as is_graduated,
    origins.year_after is null as is_carried_forward,
    origins.year_before is null as is_carried_back,
    origins.share > 0 as is_interpolated
from origins
inner join single_ages
    on
        origins.country = single_ages.country
        and origins.sex = single_ages.sex
        and origins.origin = single_ages.year
left join changes
    on
        origins.country = changes.country
        and origins.sex = changes.sex
        and origins.year = changes.year
        and single_ages.age = changes.age
order by origins.country, origins.sex, origins.year, single_ages.age
