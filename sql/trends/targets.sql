-- The column comes last, because the released columns keep their places.
select
    targets.*,
    trend_evidence.has_trend_data
from targets
inner join trend_evidence using (area, sex, target, year)
order by area, sex, definition, product, weighting, target, year
