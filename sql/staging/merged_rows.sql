-- Every survey row, once each survey that several tables have is counted once.
-- What a download adds to a better copy joins that copy's wave, since the same people answered.
select
    scoped_rows.* replace (
        if(is_download, coalesce(repeated_rows.best_title, title), title) as title,
        if(is_download, coalesce(lower(repeated_rows.best_title), survey), survey) as survey,
        if(is_download, coalesce(repeated_rows.best_year, year), year) as year,
        if(repeated_rows.better_row_id is null, scope_reason, 'same survey') as scope_reason
    ),
    repeated_rows.best_id,
    repeated_rows.better_row_id
from scoped_rows
left join repeated_rows using (row_id)
