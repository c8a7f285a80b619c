-- The first of $indicators that half of the surveyed areas report, or else the most reported.
-- A nation's surveys often ask about one product, and its estimates of the others rest on priors.
select definition || ' ' || product as indicator
from observations
group by indicator
order by
    least(
        count(distinct country),
        (select count(distinct every_row.country) / 2 from observations as every_row)
    ) desc,
    list_position($indicators, indicator) asc
limit 1
