-- What a batch holds, noted before most of it is dropped.
select distinct
    source_id,
    country,
    variant,
    country in (select regions.country from regions) as is_known
from parsed_population
where not is_ragged
