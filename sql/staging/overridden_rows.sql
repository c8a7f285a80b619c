-- Each survey row for which an update has a row with a value, and the place of the last such row.
with keyed as (
    select
        survey_rows.*,
        precedence.file,
        precedence.precedence
    from survey_rows
    inner join precedence using (source_id)
    where survey_rows.has_prevalence and not (survey_rows.is_ragged or survey_rows.is_subgroup)
),

latest as (
    select *
    from keyed
    where precedence > 0
    qualify
        row_number() over (
            partition by country, sex, year, survey, start_age, end_age, def_code, type_code
            order by precedence desc, row_id asc
        ) = 1
)

select
    keyed.row_id,
    latest.file as update_file,
    format('overridden by row {} of {}', latest.source_row, parse_filename(latest.file)) as detail
from keyed
inner join latest using (country, sex, year, survey, start_age, end_age, def_code, type_code)
where keyed.precedence < latest.precedence
