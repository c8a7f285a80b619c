-- Every code by which a file may name a country. A user's own codes come before the old ones.
select
    country as code,
    country
from regions
union all
select
    old_code as code,
    country
from old_codes
where old_code not in (select regions.country from regions)
union all
select distinct
    numbers.code,
    location_codes.country
from location_codes, unnest([location::varchar, lpad(location::varchar, 3, '0')]) as numbers (code)
where numbers.code not in (select regions.country from regions)
