-- The files hold proportions as 16-bit integers.
select
    country,
    sex,
    year::integer as year,
    definition,
    product,
    draw::integer as draw,
    columns('^age_') / 65535,
    $caveat::varchar as caveat
from packed_draws
