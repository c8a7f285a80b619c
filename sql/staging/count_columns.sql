-- How to read each column of counts in one population table. Its name may give the sex or the ages.
select
    *,
    case when column_name in ('male', 'female') then column_name end as sex,
    as_ages(column_name, null::varchar) as ages
from raw_columns
