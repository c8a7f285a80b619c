-- Every row of the population files, parsed, without its counts.
with parsed as (
    select
        raw_population.row_id,
        raw_population.source_file,
        coalesce(old_codes.country, lower(raw_population.area)) as country,
        as_whole_number(raw_population.year) as year,
        as_sex(raw_population.sex) as sex
    from raw_population
    left join old_codes
        on
            lower(raw_population.area) = old_codes.old_code
            and old_codes.old_code not in (select regions.country from regions)
)

select
    *,
    count(*) over (partition by country, year, sex) as num_rows
from parsed
order by row_id
