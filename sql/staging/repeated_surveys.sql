-- The first row of each survey that seems to repeat an earlier one, and the row that it repeats.
with kept as (
    select
        row_id,
        country,
        year,
        percent,
        min(row_id) over surveys as survey_id,
        count(*) over surveys as num_rows,
        (sex, start_age, end_age, definition, product) as stratum,
        -- A title without its year, its punctuation and the word survey.
        regexp_replace(
            strip_accents(survey), '(19|20)[0-9]{2}([-–/][0-9]{2,4})?|survey|[[:punct:] –]', '', 'g'
        ) as stem
    from kept_rows
    window surveys as (partition by country, year, survey)
),

matched as (
    select
        *,
        first_value(kept) over (
            partition by country, year, stratum, round(percent, 1) order by survey_id
        ) as same_value,
        first_value(kept) over (partition by country, year, stratum, stem order by survey_id)
            as same_stem
    from kept
),

retitled as (
    select
        min(row_id) as row_id,
        arg_min(same_value['row_id'], row_id) as retitled_id
    from matched
    where same_value['survey_id'] != survey_id and percent > 0
    group by survey_id, same_value['survey_id']
    -- Two surveys may agree on a value or two by chance, but not on half of their values.
    having count(*) >= greatest(2, min(least(num_rows, same_value['num_rows'])) / 2)
    union all
    select
        min(row_id) as row_id,
        arg_min(same_stem['row_id'], row_id) as retitled_id
    from matched
    where same_stem['survey_id'] != survey_id
    group by survey_id
),

contents as (
    select
        survey_id,
        any_value((country, year)) as occasion,
        list((stratum, percent) order by stratum) as content,
        min(row_id) as row_id
    from kept
    group by survey_id
    having count(distinct percent) >= 4
),

copied as (
    select
        row_id,
        first_value(row_id) over copies as copied_id
    from contents
    window copies as (partition by content order by survey_id)
    qualify occasion != first_value(occasion) over copies
),

first_retitled as (
    select
        min(retitled.row_id) as row_id,
        arg_min(retitled.retitled_id, (retitled.row_id, retitled.retitled_id)) as retitled_id
    from retitled
    inner join kept using (row_id)
    group by kept.survey_id
)

select
    row_id,
    first_retitled.retitled_id,
    copied.copied_id
from first_retitled
full join copied using (row_id)
