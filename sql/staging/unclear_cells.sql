-- The cells of reported rows whose words could not be read. Each fault is a kind of column and of
-- doubt. Unknown countries and sexes are left to the rules for whole rows, which give hints.
select
    doubts.*,
    reported_rows.source_id,
    reported_rows.source_row,
    case
        when doubts.column_name in ('def_code', 'type_code') then 'indicator'
        else split_part(doubts.column_name, ' ', 1)
    end || ' ' || doubts.doubt as fault
from doubts
inner join reported_rows using (row_id)
where not (doubts.doubt = 'unknown' and doubts.column_name in ('wb_country_abv', 'sex_name'))
