-- Every survey row, parsed. What cannot be parsed is null, and its text stays beside it.
select
    raw.row_id,
    raw.source_id,
    raw.source_file,
    raw.source_sheet,
    raw.source_row,
    raw.is_ragged,
    if(meanings.place_heading is null, raw.wb_country_abv, meanings.place) as wb_country_abv_cell,
    meanings.place_heading as wb_country_abv_heading,
    meanings.place,
    meanings.set_aside,
    raw.un_name as un_name_cell,
    raw.survey_year as survey_year_cell,
    raw.title_pri as title_pri_cell,
    raw.sex_name as sex_name_cell,
    raw.start_age as start_age_cell,
    raw.end_age as end_age_cell,
    raw.def_code as def_code_cell,
    raw.type_code as type_code_cell,
    raw.prevalence as prevalence_cell,
    raw.sample_size as sample_size_cell,
    raw.prevalence_heading,
    raw.flag,
    raw.assumed,
    raw.preference,
    raw.preference is not null as is_download,
    coalesce(raw.is_unnamed, false) as is_unnamed,
    coalesce(raw.is_age_assumed, false) as is_age_assumed,
    coalesce(raw.is_product_assumed, false) as is_product_assumed,
    coalesce(meanings.country, lower(wb_country_abv_cell)) as country,
    meanings.named_country,
    meanings.sex,
    as_year(raw.survey_year) as year,
    raw.title_pri as title,
    lower(raw.title_pri) as survey,
    meanings.has_band,
    case
        when meanings.has_band then meanings.start_age
        else coalesce(as_whole_number(raw.start_age), open_from(raw.start_age))
    end as start_age,
    case
        when meanings.has_band then meanings.end_age
        when is_missing(raw.end_age) or raw.end_age = '+' then 100
        -- An open end that starts before its band is kept as it is, and so reported.
        when open_from(raw.end_age) < as_whole_number(raw.start_age) then open_from(raw.end_age)
        when open_from(raw.end_age) is not null then 100
        else as_whole_number(raw.end_age)
    end as end_age,
    meanings.def_code,
    meanings.type_code,
    meanings.is_subgroup,
    survey_values.has_prevalence,
    survey_values.percent,
    -- A publisher's 0.4 is known to be a percentage.
    survey_values.is_unmarked and not is_download as is_unmarked,
    raw.may_be_split,
    as_sample_size(raw.sample_size) as given_size,
    given_size is null and survey_values.effective_size is not null as is_size_effective,
    given_size is null and survey_values.is_precision_unusable as is_precision_unusable,
    coalesce(given_size, survey_values.effective_size) as sample_size,
    coalesce(lower(raw.source) = 'simulated', false) as is_simulated
from raw_surveys as raw
inner join meanings on raw.row_id = meanings.row_id
inner join survey_values on raw.row_id = survey_values.row_id
order by raw.row_id
