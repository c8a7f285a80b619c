-- The countries and variants in a batch, noted before most of its rows are dropped.
select distinct
    source_id,
    country,
    variant,
    country in (select regions.country from regions) as is_known
from parsed_population
where not is_ragged
