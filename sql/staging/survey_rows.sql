-- Every survey row, parsed. What cannot be parsed is null, and its text stays beside it.
select
    raw_surveys.row_id,
    raw_surveys.source_file,
    raw_surveys.source_sheet,
    raw_surveys.source_row,
    coalesce(old_codes.country, lower(raw_surveys.wb_country_abv)) as country,
    as_sex(raw_surveys.sex_name) as sex,
    as_whole_number(raw_surveys.survey_year) as year,
    raw_surveys.title_pri as title,
    lower(raw_surveys.title_pri) as survey,
    as_whole_number(raw_surveys.start_age) as start_age,
    as_whole_number(raw_surveys.end_age) as end_age,
    lower(raw_surveys.def_code) as def_code,
    lower(raw_surveys.type_code) as type_code,
    raw_surveys.prevalence is not null as has_prevalence,
    as_number(raw_surveys.prevalence) as percent,
    coalesce(lower(raw_surveys.source) = 'simulated', false) as is_simulated
from raw_surveys
left join old_codes
    on
        lower(raw_surveys.wb_country_abv) = old_codes.old_code
        and old_codes.old_code not in (select regions.country from regions)
