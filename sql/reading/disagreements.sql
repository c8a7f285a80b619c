-- Each country's largest difference from the outside estimates, the largest first.
select
    *,
    definition || ' ' || compared_product as indicator,
    (
        select max(observations.year) from observations
        where observations.country = comparison.country
    ) as last_survey
from comparison
qualify
    row_number() over (
        partition by country order by -abs(difference), sex, year, product, weighting
    ) = 1
order by -abs(difference), country
limit $shown
