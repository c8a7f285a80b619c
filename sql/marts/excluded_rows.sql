with excluded as (
    select
        sorted_rows.source_id,
        sorted_rows.source_file,
        sorted_rows.source_sheet,
        sorted_rows.source_row,
        sorted_rows.reason,
        coalesce(kept_instead.detail, sorted_rows.detail) as detail,
        if(
            sorted_rows.is_download,
            coalesce(raw_surveys.locality, raw_surveys.wb_country_abv),
            raw_surveys.wb_country_abv
        ) as wb_country_abv,
        raw_surveys.survey_year,
        raw_surveys.title_pri,
        raw_surveys.sex_name,
        raw_surveys.start_age,
        raw_surveys.end_age,
        raw_surveys.def_code,
        raw_surveys.type_code,
        raw_surveys.prevalence,
        sorted_rows.flag,
        row_id as place
    from sorted_rows
    inner join raw_surveys using (row_id)
    left join kept_instead using (row_id)
    where sorted_rows.reason is not null
    union all by name
    select
        source_id,
        source_file,
        source_sheet,
        "row" as source_row,
        reason,
        detail,
        coalesce(state, place) as wb_country_abv,
        year as survey_year,
        title as title_pri,
        sex as sex_name,
        ages as start_age,
        ages as end_age,
        definition as def_code,
        product as type_code,
        value as prevalence,
        flag,
        rowid as place
    from set_aside_figures
)

select * exclude (source_id, place)
from excluded
order by source_id, source_row, place, reason
