select
    sorted_rows.source_file,
    sorted_rows.source_sheet,
    sorted_rows.source_row,
    sorted_rows.reason,
    sorted_rows.detail,
    raw_surveys.wb_country_abv,
    raw_surveys.survey_year,
    raw_surveys.title_pri,
    raw_surveys.sex_name,
    raw_surveys.start_age,
    raw_surveys.end_age,
    raw_surveys.def_code,
    raw_surveys.type_code,
    raw_surveys.prevalence,
    null::varchar as flag
from sorted_rows
inner join raw_surveys using (row_id)
where sorted_rows.reason is not null
order by row_id
