-- Each survey's mean prevalence over the ages that it covers, weighted as the trends are.
with ages as (
    select
        country,
        sexes.of_sex as sex,
        observations.sex = 'both' as is_pooled,
        year,
        survey,
        title,
        definition || ' ' || product as indicator,
        prevalence,
        start_age,
        end_age,
        unnest(generate_series(greatest(start_age, 15), end_age)) as age
    from observations
    cross join unnest(if(observations.sex = 'both', ['male', 'female'], [observations.sex]))
        as sexes (of_sex)
),

shares as (
    select
        population.*,
        sexes.is_both,
        if(sexes.is_both, 'both', population.sex) as of_sex,
        standard_population.share * population.population / nullif(sum(population.population) over (
            partition by population.country, of_sex, population.year, standard_population.age_group
        ), 0) as standardised
    from population
    inner join standard_population on age_group(population.age) = standard_population.age_group
    cross join unnest([false, true]) as sexes (is_both)
    semi join ages on population.country = ages.country and population.year = ages.year
),

means as (
    select
        country,
        shares.of_sex,
        year,
        ages.indicator,
        min(ages.title) as title,
        min(ages.start_age) as start_age,
        max(ages.end_age) as end_age,
        weighted_avg(ages.prevalence, shares.population) as crude,
        weighted_avg(ages.prevalence, shares.standardised) as standardised
    from ages
    inner join shares using (country, sex, year, age)
    -- A figure for both sexes together is not a figure for either.
    where shares.is_both or not ages.is_pooled
    group by country, shares.of_sex, year, ages.survey, ages.indicator
    having shares.of_sex != 'both' or count(distinct sex) = 2
)

select
    country,
    of_sex as sex,
    unnest(['crude', 'standardised']) as weighting,
    indicator as surveyed,
    year,
    title,
    start_age || '–' || end_age as ages,
    start_age <= 20 and end_age >= 70 as is_all_ages,
    unnest([crude, standardised]) as prevalence
from means
where isfinite(crude) and isfinite(standardised)
order by country, sex, year, surveyed, title, weighting
