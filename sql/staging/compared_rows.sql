-- The rows to warn of, with the results of every comparison.
with explained as (
    select row_id
    from kept_rows
    inner join unit_doubts using (row_id)
    where survey_maximum < 1 or mens_maximum < 1 or extra_decimals >= 2 or percent > 85
),

spikes as (
    select row_id from distant_values
    where is_turning and from_next_ages > 1
),

-- A value that looks like a proportion or a code is not also distant, and makes no other so.
distances as (
    select
        * exclude (above_men, from_next_ages, from_other_surveys),
        if(men_id in (select explained.row_id from explained), null, above_men) as above_men,
        case
            when adjacent_id in (select explained.row_id from explained) then null
            when not is_turning and adjacent_id in (select spikes.row_id from spikes) then null
            else from_next_ages
        end as from_next_ages,
        if(usual_id in (select explained.row_id from explained), null, from_other_surveys)
            as from_other_surveys
    from distant_values
    where row_id not in (select explained.row_id from explained)
),

kept as (
    select
        *,
        count(*) over series >= 3 and min(percent) over series = max(percent) over series
        and percent between 2 and 85 as is_constant
    from kept_rows
    left join unit_doubts using (row_id)
    left join distances using (row_id)
    left join repeated_surveys using (row_id)
    left join unended_bands using (row_id)
    window series as (partition by country, year, survey, sex, definition, product)
)

select * from kept
union all by name
select
    sorted_rows.* exclude (percent),
    unended_bands.ended_id
from sorted_rows
inner join unended_bands using (row_id)
where sorted_rows.reason is not null
order by row_id
