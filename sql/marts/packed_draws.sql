-- The form in which version 0.1.0 stored the draws.
select
    country,
    sex,
    definition,
    product,
    draw::smallint as draw,
    year::smallint as year,
    round(columns('^age_') * 65535)::usmallint
from prediction_draws
