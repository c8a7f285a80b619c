-- The share that each country, sex and age group has in one area's prevalence: in its own sex's,
-- and in that of both sexes. Pooling and weighting are linear, so one weight does the two at once.
with members as (
    select
        group_population.*,
        standard_population.share as standard_share,
        unnest([group_population.sex, 'both']) as area_sex
    from group_population
    inner join standard_population using (age_group)
    where list_contains($countries, group_population.country)
),

shares as (
    select
        country,
        sex,
        year,
        age_group,
        area_sex = 'both' as is_both,
        population / sum(population) over all_ages as crude,
        -- Standardising pools within the age group first. An empty group is pooled evenly.
        standard_share * case
            when sum(population) over one_group > 0 then population / sum(population) over one_group
            else 1 / count(*) over one_group
        end as standardised
    from members
    window
        all_ages as (partition by area_sex, year),
        one_group as (partition by area_sex, year, age_group)
)

select
    country,
    sex,
    year,
    by_age(age_group, crude, not is_both) as own_crude,
    by_age(age_group, standardised, not is_both) as own_standardised,
    by_age(age_group, crude, is_both) as both_crude,
    by_age(age_group, standardised, is_both) as both_standardised
from shares
group by country, sex, year
