-- Every survey row, with the first reason to exclude it that does not depend on other rows.
with errors as (
    select
        row_id,
        string_agg(concat_ws(' ', column_name, cause), '; ' order by column_name, cause) as detail
    from invalid_rows
    group by row_id
)

select
    survey_rows.*,
    coalesce(errors.detail, overridden_rows.detail, survey_rows.place) as detail,
    (start_age::bigint + end_age) / 2 as age,
    case def_code when 'cd.0101' then 'daily' when 'cd.0112' then 'current' end as definition,
    case type_code
        when 'tt.003' then 'cigarettes'
        when 'tt.002' then 'smoked'
        when 'tt.001' then 'any'
    end as product,
    start_age = 15 and end_age >= 99 as is_total,
    case
        when errors.detail is not null then 'invalid'
        when set_aside is not null then set_aside
        when overridden_rows.detail is not null then 'overridden'
        when not has_prevalence then 'no prevalence'
        when age < 15 then 'under 15'
        when is_subgroup then 'subgroup'
        when definition is null and def_code is not null then 'other definition'
        when product is null then 'other product'
        when sex = 'both' and $model = 'reference' then 'both sexes'
        when year < $population_start then 'before the population starts'
    end as scope_reason
from survey_rows
left join errors using (row_id)
left join overridden_rows using (row_id)
