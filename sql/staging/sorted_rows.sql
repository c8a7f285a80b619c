-- Every survey row, with the first reason to exclude it, or null to keep it.
select
    *,
    case
        when scope_reason is not null then scope_reason
        when row_id in (select displaced_totals.row_id from displaced_totals)
            then 'total beside age bands'
        when row_number() over repeats > 1 then 'duplicate'
    end as reason
from scoped_rows
window repeats as (
    partition by scope_reason, country, sex, year, definition, product, survey, start_age, end_age
    order by row_id
)
