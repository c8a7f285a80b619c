-- Every code by which a file may name a country. A user's own codes come before the old ones.
-- In a run of areas there are only theirs, and the nation's.
with codes as (
    select
        country as code,
        country
    from regions
    union all
    select
        old_code as code,
        country
    from old_codes
    where $nation is null and old_code not in (select regions.country from regions)
    union all
    select distinct
        numbers.code,
        location_codes.country
    from location_codes,
        unnest([location::varchar, lpad(location::varchar, 3, '0')]) as numbers (code)
    where $nation is null and numbers.code not in (select regions.country from regions)
    union all
    select
        $nation as code,
        $nation as country
    where $nation not in (select regions.country from regions)
)

select
    *,
    $nation is not null or country in (select regions.country from regions) as is_wanted
from codes
where code is not null
