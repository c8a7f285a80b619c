select * exclude (row_id, reason)
from measured_rows
where reason is null
order by row_id
