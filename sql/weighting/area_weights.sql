-- The weights of each area's age groups, as lists by sex and year. They are those of age_weights,
-- summed over the area's countries.
with shares as (
    select
        *,
        sum(population) over (partition by area, year, sex) as adults,
        sum(population) over (partition by area, year) as all_adults,
        sum(population) over (partition by area, year, age_group) as both_sexes
    from area_population
    inner join standard_population using (age_group)
),

cells as (
    select
        area,
        sex = 'female' as is_female,
        year,
        any_value(adults / all_adults) as share_of_adults,
        list(population / adults order by age_group) as crude,
        list(share order by age_group) as standardised,
        -- Standardising pools within the age group first. An empty group is pooled evenly.
        list(share * if(both_sexes > 0, population / both_sexes, 0.5) order by age_group)
            as standardised_of_both
    from shares
    group by area, sex, year
)

select
    area,
    any_value(standardised)::float[] as standardised,
    list(crude::float[] order by is_female, year) as crude,
    list(share_of_adults::float order by is_female, year) as share_of_adults,
    list(standardised_of_both::float[] order by is_female, year) as standardised_of_both
from cells
group by area
