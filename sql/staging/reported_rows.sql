-- The survey rows that report a prevalence, with what the checks must know of their neighbours.
with reported as (
    select
        *,
        -- Rows whose keys could not be read are not each other's rivals.
        if(country || sex || year || survey || start_age || end_age is null, null, percent) as claim
    from survey_rows
    where has_prevalence and not is_ragged
)

select
    *,
    open_from(start_age_cell) is not null and end_age < 99 as is_open_and_closed,
    case
        when claim > min(claim) over same then arg_min(row_id, claim) over same
        when claim < max(claim) over same then arg_max(row_id, claim) over same
    end as rival_id,
    case
        when is_unmarked and percent <= 100
            then max(percent) filter (where is_unmarked and percent <= 100) over sheet
    end as sheet_maximum
from reported
window
    same as (partition by country, sex, year, survey, start_age, end_age, def_code, type_code),
    sheet as (partition by source_id)
order by row_id
