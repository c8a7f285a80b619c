-- The survey rows that report a prevalence, with what the checks must know of their neighbours.
select
    *,
    -- Rows whose keys could not be read are not each other's rivals.
    count(distinct percent) filter (
        where country || sex || year || survey || start_age || end_age is not null
    ) over (
        partition by country, sex, year, survey, start_age, end_age, def_code, type_code
    ) as num_values,
    max(percent) over (partition by source_file) as file_maximum
from survey_rows
where has_prevalence
order by row_id
