-- The signs that a kept value is a proportion, although others in its table are percentages.
with measured as (
    select
        *,
        len(regexp_extract(round(percent, 4)::varchar, '[.]([0-9]*[1-9])', 1)) as decimals
    from kept_rows
)

select
    row_id,
    -- Many surveys of women alone find 0.1% to 0.9%, and give it to one decimal.
    case
        when is_unmarked and bool_or(sex != 'female' or decimals > 1) over surveys
            then max(percent) over surveys
    end as survey_maximum,
    -- The youngest men may be under 1% too.
    case
        when
            is_unmarked and sex != 'female' and survey_maximum >= 1
            and max(end_age) over series >= 30
            then max(percent) over series
    end as mens_maximum,
    -- Beside 27.5, the value 0.182 has two decimals too many. 0.18 has one, and counts as two if
    -- every age is so low.
    case
        when is_unmarked and percent < 1 and decimals >= 2 and coalesce(mens_maximum, 1) >= 1
            then
                decimals - max(decimals) filter (where percent > 1) over surveys
                + (max(percent) over series < 1 and percent >= 0.1)::integer
    end as extra_decimals
from measured
window
    surveys as (partition by country, year, survey),
    series as (partition by country, year, survey, sex, definition, product)
