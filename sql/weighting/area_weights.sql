-- The weights of one area's countries.
select
    *,
    dense_rank() over (order by year) - 1 as year_place
from age_weights($area, null)
