-- Each country's ratio of men to women, and its adults beside its known size.
with by_year as (
    select
        country,
        year,
        arg_min(source_id, adults) as source_id,
        arg_min(source_row, adults) as source_row,
        bool_or(is_tiny) as is_tiny,
        sum(adults) filter (where sex = 'male') as men,
        sum(adults) filter (where sex = 'female') as women
    from population_years
    where adults > 0 and wrong_age is null
    group by country, year
    having count(*) = 2
),

by_country as (
    select
        country,
        -- A few people, or counts rounded to thousands, may have any ratio.
        median(men / women) filter (where not is_tiny) as sex_ratio,
        arg_max(by_year, (abs(ln(men / women)), -year)) as oddest,
        arg_min(by_year, (abs(year - $size_year), year)) as nearest
    from by_year
    group by country
)

select
    by_country.country,
    by_country.country as area_cell,
    by_country.oddest['source_id'] as source_id,
    by_country.oddest['source_row'] as source_row,
    by_country.oddest['year'] as odd_year,
    by_country.oddest['men'] as men,
    by_country.oddest['women'] as women,
    by_country.sex_ratio,
    if(by_country.sex_ratio between 1 / 50 and 50, men / women, null) as odd_sex_ratio,
    by_country.nearest['year'] as year,
    by_country.nearest['men'] + by_country.nearest['women'] as adults,
    known_sizes.inhabitants,
    -- As a share of what is allowed. Adults are about 70% of a population, and the margin is a
    -- factor of 2.5 that widens by 4% for each year from that of the known size.
    abs(ln(adults / (0.7 * known_sizes.inhabitants)))
    / (ln(2.5) + 0.04 * abs(year - $size_year)) as size_error
from by_country
left join regions using (country)
left join known_sizes using (country, name)
order by by_country.country
