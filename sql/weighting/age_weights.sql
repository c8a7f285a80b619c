-- The share that each country, sex and age group has in one area's prevalence.
-- Pooling and weighting are both linear, so that one set of weights does the two at once.
with members as (
    select
        country,
        sex as country_sex,
        year,
        age_group,
        population,
        unnest([sex, 'both']) as area_sex
    from group_population
    where list_contains($countries, country)
),

shares as (
    select
        members.* exclude (population),
        members.population / sum(members.population) over all_ages as crude,
        -- Standardising pools within the age group first. An empty group is pooled evenly.
        standard_population.share * case
            when sum(members.population) over one_group > 0
                then members.population / sum(members.population) over one_group
            else 1 / count(*) over one_group
        end as standardised
    from members
    inner join standard_population using (age_group)
    window
        all_ages as (partition by members.area_sex, members.year),
        one_group as (partition by members.area_sex, members.year, members.age_group)
),

weights as (
    select
        * exclude (crude, standardised),
        unnest(['crude', 'standardised']) as weighting,
        unnest([crude, standardised]) as weight
    from shares
)

pivot weights on age_group using any_value(weight)
