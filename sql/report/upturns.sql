-- The projections that turn upward, and how much of each rise is owed to unsurveyed birth cohorts.
-- That part is what disappears if, at each age, they use tobacco as the last surveyed cohort did.
with surveyed as (
    select
        country,
        unnest(if(sex = 'both', ['male', 'female'], [sex])) as sex,
        year - greatest(start_age, 15) as cohort
    from observations
),

-- A country without surveys learns about each cohort from the other countries.
last_cohorts as (
    select
        country,
        sex,
        coalesce(max(surveyed.cohort), (select max(every_row.cohort) from surveyed as every_row))
            as cohort
    from published_stages
    left join surveyed using (country, sex)
    group by country, sex
),

projected as (
    select *
    from prevalence
    where year >= (select max(observations.year) from observations)
),

lows as (
    select
        area,
        sex,
        definition,
        product,
        weighting,
        first(year order by mean, year) as turn_year,
        max(year) as end_year,
        min(mean) as low,
        arg_max(mean, year) - low as rise
    from projected
    group by area, sex, definition, product, weighting
    having rise > greatest($min_rise, $min_relative_rise * low)
),

ages as (
    select
        age_prevalence.*,
        greatest(last_cohorts.cohort + age_prevalence.age, $first_year) as held_from
    from age_prevalence
    inner join last_cohorts using (country, sex)
    where age_prevalence.is_selected and age_prevalence.year >= held_from
),

held as (
    select
        country,
        sex,
        definition,
        product,
        age,
        mean
    from ages
    where year = held_from
),

-- The users that the unsurveyed cohorts add to each age group.
excess as (
    select
        country,
        sex as of_sex,
        definition,
        product,
        year,
        age_group(age) as age_group,
        sum((ages.mean - held.mean) * population.population) as users
    from ages
    inner join held using (country, sex, definition, product, age)
    inner join population using (country, sex, year, age)
    where year >= (select min(lows.turn_year) from lows)
    group by all
),

ends as (
    select
        lows.*,
        unnest([lows.turn_year, lows.end_year]) as year,
        unnest([-1, 1]) as direction
    from lows
),

members as (
    select
        ends.*,
        listed.country,
        sexes.of_sex
    from ends
    inner join areas using (area)
    cross join unnest(areas.countries) as listed (country)
    cross join unnest(if(ends.sex = 'both', ['male', 'female'], [ends.sex])) as sexes (of_sex)
),

people as (
    select * rename (sex as of_sex) from group_population
),

age_groups as (
    select
        members.* exclude (country, of_sex),
        age_group,
        sum(coalesce(excess.users, 0)) as users,
        sum(people.population) as population
    from members
    inner join people using (country, of_sex, year)
    left join excess using (country, of_sex, definition, product, year, age_group)
    group by all
),

weighted as (
    select
        age_groups.* exclude (age_group, users, population),
        if(
            age_groups.weighting = 'crude',
            sum(age_groups.users) / nullif(sum(age_groups.population), 0),
            sum(standard_population.share * age_groups.users / nullif(age_groups.population, 0))
        ) as added
    from age_groups
    inner join standard_population using (age_group)
    group by
        area, sex, definition, product, weighting, turn_year, end_year, low, rise, year, direction
)

select
    area,
    sex,
    definition || ' ' || product as indicator,
    weighting,
    turn_year,
    end_year,
    rise,
    sum(direction * added) / rise as unsurveyed_share
from weighted
group by area, sex, indicator, weighting, turn_year, end_year, rise
order by area, sex, indicator, weighting
