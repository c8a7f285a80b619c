-- Each row of a survey that several tables have: the row of a better copy that it gives way to, if
-- any, and what a download's row takes from the best copy.
with recursive parents as (
    select
        copy_id,
        arg_min(better_id, better_standing) as better_id
    from same_surveys
    group by copy_id
),

members as (
    select distinct
        better_id as copy_id,
        better_id as best_id
    from parents
    where better_id not in (select same_surveys.copy_id from same_surveys)
    union all
    select
        parents.copy_id,
        members.best_id
    from parents
    inner join members on parents.better_id = members.copy_id
),

member_rows as (
    select * from survey_copies
    inner join members using (copy_id)
),

totals as (
    select
        best_id,
        sex,
        arg_min(start_age, row_id) as start_age,
        arg_min(end_age, row_id) as end_age
    from member_rows
    where is_wide and copy_id = best_id
    group by best_id, sex
),

displaced as (
    select
        worse.row_id,
        arg_min(better.row_id, (better.standing, better.row_id)) as better_row_id
    from member_rows as worse
    inner join member_rows as better using (best_id, sex)
    where
        better.standing < worse.standing
        and better.copy_id != worse.copy_id
        and (worse.is_download or better.is_download)
        and (worse.is_wide or (not better.is_wide and worse.ages & better.ages != 0))
        and (
            (worse.definition = better.definition and worse.product = better.product)
            or (worse.definition = better.definition and worse.is_product_assumed)
            or (better.is_product_assumed and abs(worse.percent - better.percent) < 0.051)
        )
    group by worse.row_id, worse.is_wide
    having not worse.is_wide or has_ages(bit_or(better.ages), core_ages())
)

select
    member_rows.row_id,
    member_rows.best_id,
    member_rows.is_download and member_rows.copy_id != member_rows.best_id as is_joining,
    if(is_joining, best.title, null) as best_title,
    if(is_joining, best.year, null) as best_year,
    if(is_joining and member_rows.is_age_assumed, totals.start_age, null) as best_start,
    if(best_start is not null, totals.end_age, null) as best_end,
    displaced.better_row_id
from member_rows
-- A copy's id is that of its first row.
inner join survey_copies as best on member_rows.best_id = best.row_id
left join totals on member_rows.best_id = totals.best_id and member_rows.sex = totals.sex
left join displaced on member_rows.row_id = displaced.row_id
