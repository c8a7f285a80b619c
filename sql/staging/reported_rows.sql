-- The survey rows that report a prevalence, with any conflicting row and their table's maximum.
with reported as (
    select
        *,
        -- Subgroups, and rows whose keys could not be read, cannot conflict with other rows.
        case
            when is_subgroup or coalesce(def_code, type_code) is null then null
            when country || sex || year || survey || start_age || end_age is not null then percent
        end as comparable
    from survey_rows
    anti join overridden_rows using (row_id)
    where has_prevalence and not is_ragged and set_aside is null
)

select
    *,
    -- A band in one cell that cannot be read is reported with the other unclear words.
    has_band or start_age is not null as has_start,
    has_band or end_age is not null as has_end,
    not has_band and open_from(start_age_cell) is not null and end_age < 99 as is_open_and_closed,
    case
        when comparable > min(comparable) over same then arg_min(row_id, comparable) over same
        when comparable < max(comparable) over same then arg_max(row_id, comparable) over same
    end as conflicting_id,
    case
        when is_unmarked and percent <= 100
            then max(percent) filter (where is_unmarked and percent <= 100) over sheet
    end as sheet_maximum
from reported
window
    -- A download may be a revision of another table's figures, which merged_rows settles.
    same as (
        partition by country, sex, year, survey, start_age, end_age, def_code, type_code, preference
    ),
    sheet as (partition by source_id)
order by row_id
