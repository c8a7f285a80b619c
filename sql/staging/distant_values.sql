-- How far each kept value lies, in log odds, from the other sex, the next ages and other surveys.
with points as (
    select
        *,
        damped_logit(percent) as level,
        { 'level': level, 'row_id': row_id, 'year': year, 'survey': survey } as point,
        -- Surveys differ in their bands, so bands are matched by the decade of their middle.
        case
            when start_age <= 25 and end_age >= 49 then 0
            when end_age < 20 then -1
            else floor((least(age, start_age + 5, 75) - 5) / 10)
        end as age_class
    from kept_rows
),

neighbours as (
    select
        *,
        any_value(point) filter (where sex = 'male') over sexes as men,
        lag(point) over ages as younger,
        lead(point) over ages as older,
        list_sort(
            list_filter(
                list(point) over years,
                lambda other: (other['year'], other['survey']) != (year, survey)
                and abs(other['year'] - year) <= 12
            )
        ) as others
    from points
    window
        sexes as (partition by country, year, survey, start_age, end_age, definition, product),
        ages as (
            partition by country, year, survey, sex, definition, product, age_class = 0
            order by start_age, end_age
        ),
        years as (
            partition by country, sex, definition, product, age_class order by year, row_id
            rows between 4 preceding and 4 following
        )
),

-- Of two middle values the nearer counts, so that a wrong value casts no doubt on its neighbours.
references_chosen as (
    select
        *,
        others[(len(others) + 1) // 2] as lower_middle,
        others[len(others) // 2 + 1] as upper_middle,
        if(level < lower_middle['level'], lower_middle, upper_middle) as usual,
        case
            when younger is null then older
            when abs(level - older['level']) < abs(level - younger['level']) then older
            else younger
        end as adjacent
    from neighbours
)

select
    row_id,
    men['row_id'] as men_id,
    adjacent['row_id'] as adjacent_id,
    usual['row_id'] as usual_id,
    coalesce((level - younger['level']) * (level - older['level']) > 0, false) as is_turning,
    -- Each distance is a share of what is allowed.
    case
        when sex = 'female' and percent >= 10
            then (level - men['level']) / ln(if(start_age >= 60, 6, 3))
    end as above_men,
    case
        when is_turning then abs(level - adjacent['level']) / ln(4)
        when younger is not null and older is not null then 0
        -- Use may be far rarer among the youngest and the oldest.
        when level < adjacent['level'] and (end_age < 20 or start_age >= 65)
            then (adjacent['level'] - level) / ln(20)
        else abs(level - adjacent['level']) / ln(if(end_age < 25, 8, 6))
    end as from_next_ages,
    case
        when (level - lower_middle['level']) * (level - upper_middle['level']) > 0
            then abs(level - usual['level']) / (ln(3.5) + 0.06 * abs(year - usual['year']))
    end as from_other_surveys
from references_chosen
