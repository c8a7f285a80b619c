-- The rows of a batch that the run may use. Those that could not be parsed stay, to be reported.
select
    * exclude (ages),
    if(ages[1] between 0 and ages[2], ages[1], null) as start_age,
    ages[2] as end_age
from parsed_population
where
    is_ragged
    or (
        (country is null or country in (select regions.country from regions))
        and variant in ('estimates', 'medium', $variant)
        and coalesce(year between $first_year and $last_year, true)
        and coalesce(sex != 'both', true)
        and coalesce(end_age >= 15 or start_age is null, true)
    )
