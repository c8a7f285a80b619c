-- Each change's weight in each score. One row for each split, breakdown and change.
-- A mean with these weights averages within a country and sex first, then over those, and then, in
-- the split 'all cutoffs', over the cutoffs.
with parts as (
    select
        changes.change_id,
        changes.split,
        changes.cutoff,
        country,
        changes.sex,
        case
            when changes.year - changes.base_year <= 5 then '03-05'
            when changes.year - changes.base_year <= 10 then '06-10'
            else '11-15'
        end as horizon,
        unnest(['all', 'horizon', 'sex', 'region']) as breakdown,
        unnest(['all', horizon, changes.sex, regions.region]) as part
    from observed_changes as changes
    inner join regions using (country)
),

by_split as (
    select
        split,
        cutoff,
        breakdown,
        part,
        change_id,
        country,
        1 / count(*) over (partition by split, breakdown, part, country, sex)
        / count(distinct country || sex) over (partition by split, breakdown, part) as weight
    from parts
)

select * from by_split
union all
select * replace ('all cutoffs' as split, null as cutoff) from by_split
