-- The years that a country and sex lack, among the countries that the population files mention.
with mentioned as (
    select
        country,
        min(source_file) as source_file
    from population_rows
    where country in (select regions.country from regions)
    group by country
),

needed as (
    select
        mentioned.source_file,
        mentioned.country,
        sexes.sex,
        years.year
    from mentioned
    cross join unnest(['male', 'female']) as sexes (sex)
    cross join generate_series($first_year, $last_year) as years (year)
)

select
    source_file,
    country,
    sex,
    list(year order by year) as years
from needed
anti join population_rows using (country, sex, year)
group by source_file, country, sex
order by country, sex
