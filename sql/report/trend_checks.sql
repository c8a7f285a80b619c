-- trend_checks, with the largest conflicts of each country first, and then its latest series.
select
    *,
    definition || ' ' || product as indicator
from trend_checks
order by
    strip_accents(area_name) asc,
    is_in_conflict::integer * abs(ln((1 + observed_change) / (1 + fitted_change))) / tolerance desc,
    last_year desc, first_year asc, title asc, indicator asc, sex desc, age_bands asc
