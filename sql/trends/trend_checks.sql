-- The change between two waves of each survey series, beside the published estimates' change over
-- the same ages and years. A survey's own level cancels in the ratio of its waves.
with standard as (
    select
        ages.age,
        standard_population.share / count(*) over (partition by standard_population.age_group)
            as share
    from unnest(generate_series(15, 100)) as ages (age)
    inner join standard_population on age_group(ages.age) = standard_population.age_group
),

single_ages as (
    select
        observations.*,
        standard.age as single_age,
        standard.share,
        unnest(if(observations.sex = 'both', ['male', 'female'], [observations.sex])) as of_sex
    from observations
    inner join standard on standard.age between observations.start_age and observations.end_age
),

published as (
    select
        country,
        sex as of_sex,
        year,
        age as single_age,
        definition,
        product,
        mean
    from age_prevalence
    semi join observations using (country, year, definition, product)
    where is_selected
),

people as (
    select * rename (sex as of_sex, age as single_age)
    from population
    semi join observations using (country, year)
),

-- The published estimate is averaged over a band as a survey would average it: by population.
-- The sums are ordered so that their last digits do not depend on the threads.
bands as (
    select
        country,
        single_ages.sex,
        single_ages.survey,
        definition,
        product,
        year,
        single_ages.start_age,
        single_ages.end_age,
        min(single_ages.title) as title,
        min(single_ages.prevalence) as observed,
        min(single_ages.sample_size) as sample_size,
        sum(published.mean * (people.population + 1e-9) order by single_age, of_sex)
        / sum(people.population + 1e-9 order by single_age, of_sex) as fitted,
        sum(single_ages.share order by single_age) / count(distinct of_sex) as share
    from single_ages
    inner join published using (country, of_sex, year, single_age, definition, product)
    inner join people using (country, of_sex, year, single_age)
    group by all
),

waves as (
    select
        country,
        sex,
        survey,
        definition,
        product,
        year,
        min(title) as title,
        string_agg(start_age || '-' || end_age, ', ' order by start_age, end_age) as age_bands,
        sum(share order by start_age, end_age) as total,
        sum(observed * share order by start_age, end_age) / total as observed,
        sum(fitted * share order by start_age, end_age) / total as fitted,
        sum(coalesce(sample_size, $assumed_sample_size * share) order by start_age, end_age)
            as sample_size
    from bands
    group by country, sex, survey, definition, product, year
    having total > 0
),

-- A reported 0 has no logarithm, so it is read as the model reads it.
errors as (
    select
        *,
        greatest(observed, 0.001) as floored,
        $design_effect * (1 - floored) / (floored * greatest(sample_size, 1))
        + $wave_error * $wave_error as log_variance,
        max(year) over series as last_year,
        least(
            last_year - $preferred_span,
            (select min(goals.base_year) from goals)
        ) as preferred_year
    from waves
    window series as (partition by country, sex, survey, definition, product, age_bands)
),

starts as (
    select *
    from errors
    where year < last_year
    qualify row_number() over (
        partition by country, sex, survey, definition, product, age_bands
        order by abs(year - preferred_year), year
    ) = 1
),

changes as (
    select
        country as area,
        areas.area_name,
        sex,
        definition,
        product,
        ends.title,
        age_bands,
        starts.year::integer as first_year,
        ends.year::integer as last_year,
        starts.observed as observed_first,
        ends.observed as observed_last,
        starts.fitted as fitted_first,
        ends.fitted as fitted_last,
        ends.floored / starts.floored - 1 as observed_change,
        greatest(ends.fitted, 0.001) / greatest(starts.fitted, 0.001) - 1 as fitted_change,
        $standard_errors * sqrt(starts.log_variance + ends.log_variance) as tolerance
    from starts
    inner join errors as ends using (country, sex, survey, definition, product, age_bands)
    inner join areas on starts.country = areas.area
    where ends.year = starts.last_year
)

select
    *,
    (1 + fitted_change) * exp(-tolerance) - 1 as tolerated_lower,
    (1 + fitted_change) * exp(tolerance) - 1 as tolerated_upper,
    observed_change not between tolerated_lower and tolerated_upper as is_in_conflict
from changes
order by area, sex, definition, product, title, age_bands
