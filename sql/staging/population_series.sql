-- The years that each country and sex lack, among the countries that the files mention.
with mentioned as (
    select
        country,
        min(source_id) as source_id
    from population_contents
    where is_known
    group by country
),

given as (
    select
        country,
        sex,
        list(year) as years
    from population_years
    group by country, sex
)

select
    mentioned.source_id,
    null::integer as source_row,
    mentioned.country,
    sexes.sex,
    list_filter(
        generate_series($first_year, $last_year),
        lambda needed: not list_contains(coalesce(given.years, []), needed)
        and not case
            when given.years is null then false
            when needed > list_max(given.years) then $carry_forward
            when needed < list_min(given.years) then $carry_back
            else $interpolate
        end
    ) as missing_years,
    list_min(given.years) as first_given,
    list_max(given.years) as last_given,
    len(missing_years) as num_missing
from mentioned
cross join unnest(['male', 'female']) as sexes (sex)
left join given on mentioned.country = given.country and sexes.sex = given.sex
order by mentioned.country, sexes.sex
