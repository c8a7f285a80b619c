-- The pairs of copies in two tables that are one survey, by their titles or by their values.
-- Two of an analyst's own tables are never paired: repeated_surveys only warns of those.
with copies as (
    select distinct
        copy_id,
        copy_standing,
        source_id,
        country,
        year,
        programme,
        is_download,
        -- Eurostat dates the whole first wave of EHIS 2008, though it ran from 2006 to 2009.
        programme = 'ehis' and year = 2008 as is_undated,
        bool_or(is_unnamed) over (partition by copy_id) as is_unnamed,
        list(distinct year) over (partition by source_id, country, programme) as years
    from survey_copies
),

-- Publishers date fieldwork that spans two years by either of them.
near as (
    select
        worse.copy_id,
        better.copy_id as better_id,
        better.copy_standing as better_standing,
        (worse.source_id, worse.programme) as series,
        (better.source_id, better.programme) as better_series,
        abs(worse.year - better.year) as gap,
        gap = 0 or worse.is_undated or better.is_undated as is_one_date,
        worse.programme = better.programme as is_one_programme,
        worse.is_unnamed or better.is_unnamed as has_unnamed,
        gap = 0 or (
            worse.programme in ('ehis', 'dhs', 'mics')
            and not list_contains(worse.years, better.year)
            and not list_contains(better.years, worse.year)
        ) as is_one_wave
    from copies as worse
    inner join copies as better using (country)
    where
        better.copy_standing < worse.copy_standing
        and better.source_id != worse.source_id
        and (worse.is_download or better.is_download)
        and abs(worse.year - better.year) <= if(worse.is_undated or better.is_undated, 2, 1)
),

compared as (
    select
        near.copy_id,
        near.better_id,
        near.is_one_date and worse.definition = better.definition and (
            worse.product = better.product or worse.is_product_assumed or better.is_product_assumed
        ) as is_like_for_like,
        is_like_for_like and near.has_unnamed as is_likely,
        abs(worse.percent - better.percent) as difference,
        -- Whoever passes a figure on may have rounded or weighted it a little differently.
        difference < if(is_likely, 0.65, 0.051) as is_equal,
        worse.sex,
        worse.percent,
        (worse.definition, worse.product, better.definition, better.product) as indicators
    from near
    inner join survey_copies as worse on near.copy_id = worse.copy_id
    inner join survey_copies as better on near.better_id = better.copy_id and worse.sex = better.sex
    where
        not near.is_one_programme
        and (worse.ages = better.ages or (worse.is_wide and better.is_wide))
    qualify
        worse.sex != 'both'
        or bool_and(worse.sex = 'both') over (partition by near.copy_id, near.better_id)
),

-- Two surveys may agree on a value by chance, but hardly on half of them and for each sex.
agreeing as (
    select
        copy_id,
        better_id
    from compared
    group by copy_id, better_id, indicators
    having
        count_if(is_equal) >= count(*) / 2
        and (
            count(distinct sex) filter (where is_equal) = 2
            or count_if(is_equal) >= 3
            -- If there is only one value to go by, it must be a telling one.
            or bool_and(is_likely and difference < 0.051 and percent > 5 and percent % 1 != 0)
        )
        -- Whole numbers agree too often to show that another year or indicator is meant.
        and bool_or(is_equal and (is_like_for_like or percent % 1 != 0))
)

select distinct
    copy_id,
    better_id,
    near.better_standing
from near
left join agreeing using (copy_id, better_id)
where if(near.is_one_programme, near.is_one_wave, agreeing.copy_id is not null)
-- A yearly series may have the same values in two years, and only the nearer is the survey.
qualify
    near.gap = min(near.gap) over (partition by copy_id, near.better_series)
    and near.gap = min(near.gap) over (partition by better_id, near.series)
