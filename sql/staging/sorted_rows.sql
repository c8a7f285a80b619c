-- Every survey row, with the first reason to exclude it, or null to keep it.
select
    merged_rows.*,
    case
        when scope_reason is not null then scope_reason
        when covered_rows.is_covered_by_sex then 'both sexes beside rows by sex'
        when coalesce(covered_rows.row_id, displaced_totals.row_id) is not null
            then 'total beside age bands'
        when row_number() over repeats > 1 then 'duplicate'
    end as reason
from merged_rows
left join covered_rows on merged_rows.row_id = covered_rows.row_id
left join displaced_totals on merged_rows.row_id = displaced_totals.row_id
window repeats as (
    partition by scope_reason, country, sex, year, definition, product, survey, start_age, end_age
    order by merged_rows.row_id
)
