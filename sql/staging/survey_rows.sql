-- Every survey row, parsed. What cannot be parsed is null, and its text stays beside it.
select
    raw_surveys.row_id,
    raw_surveys.source_id,
    raw_surveys.source_file,
    raw_surveys.source_sheet,
    raw_surveys.source_row,
    raw_surveys.is_ragged,
    columns('^(wb_country_abv|un_name|survey_year|title_pri|sex_name|.*_age|.*e_code|def_code)$$')
        as "\0_cell",
    raw_surveys.prevalence as prevalence_cell,
    raw_surveys.sample_size as sample_size_cell,
    coalesce(country_codes.country, lower(raw_surveys.wb_country_abv)) as country,
    as_sex(raw_surveys.sex_name) as sex,
    as_year(raw_surveys.survey_year) as year,
    raw_surveys.title_pri as title,
    lower(raw_surveys.title_pri) as survey,
    coalesce(as_whole_number(raw_surveys.start_age), open_from(raw_surveys.start_age)) as start_age,
    case
        when is_missing(raw_surveys.end_age) or raw_surveys.end_age = '+' then 100
        -- An open end that starts before its band is kept as it is, and so reported.
        when open_from(raw_surveys.end_age) < as_whole_number(raw_surveys.start_age)
            then open_from(raw_surveys.end_age)
        when open_from(raw_surveys.end_age) is not null then 100
        else as_whole_number(raw_surveys.end_age)
    end as end_age,
    lower(raw_surveys.def_code) as def_code,
    lower(raw_surveys.type_code) as type_code,
    not is_missing(raw_surveys.prevalence) as has_prevalence,
    as_percent(raw_surveys.prevalence) as percent,
    -- Without its sign, 0.3 might be 30%.
    percent > 0 and not ends_with(raw_surveys.prevalence, '%') as is_unmarked,
    as_sample_size(raw_surveys.sample_size) as sample_size,
    coalesce(lower(raw_surveys.source) = 'simulated', false) as is_simulated
from raw_surveys
left join country_codes on lower(raw_surveys.wb_country_abv) = country_codes.code
