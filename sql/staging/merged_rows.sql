-- Every survey row, once each survey that several tables have is counted once.
-- What a download adds to a better copy joins that copy's wave, since the same people answered.
select
    scoped_rows.* replace (
        coalesce(best_title, title) as title,
        coalesce(lower(best_title), survey) as survey,
        coalesce(best_year, year) as year,
        coalesce(best_start, start_age) as start_age,
        coalesce(best_end, end_age) as end_age,
        coalesce((best_start + best_end) / 2, age) as age,
        coalesce(best_start = 15 and best_end >= 99, is_total) as is_total,
        if(best_start is null, assumed, null) as assumed,
        if(better_row_id is null, scope_reason, 'same survey') as scope_reason
    ),
    best_id,
    better_row_id
from scoped_rows
left join repeated_rows using (row_id)
