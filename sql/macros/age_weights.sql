-- The share that each country, sex and age group has in an area's prevalence: in its own sex's,
-- and in that of both sexes. Pooling and weighting are linear, so one weight does the two at once.
-- A null stands for every area, or every year.
create or replace macro age_weights(of_area, in_years) as table (
    with members as (
        select
            areas.area,
            group_population.*,
            standard_population.share as standard_share,
            unnest([group_population.sex, 'both']) as area_sex
        from areas
        cross join unnest(areas.countries) as listed (country)
        inner join group_population on listed.country = group_population.country
        inner join standard_population using (age_group)
        where
            -- A code may be in capitals, unless that is a region's name, as Wales may be.
            coalesce(
                areas.area = if(
                    of_area in (select named.area from areas as named), of_area, lower(of_area)
                ),
                true
            )
            and coalesce(list_contains(in_years::integer[], group_population.year), true)
    ),

    shares as (
        select
            area,
            country,
            sex,
            year,
            age_group,
            area_sex = 'both' as is_both,
            population / sum(population) over all_ages as crude,
            -- Standardising pools within the age group first. An empty group is pooled evenly.
            standard_share * case
                when sum(population) over one_age > 0 then population / sum(population) over one_age
                else 1 / count(*) over one_age
            end as standardised
        from members
        window
            all_ages as (partition by area, area_sex, year),
            one_age as (partition by area, area_sex, year, age_group)
    )

    select
        area,
        country,
        sex,
        year,
        by_age(age_group, crude, not is_both) as own_crude,
        by_age(age_group, standardised, not is_both) as own_standardised,
        by_age(age_group, crude, is_both) as both_crude,
        by_age(age_group, standardised, is_both) as both_standardised
    from shares
    group by area, country, sex, year
)
