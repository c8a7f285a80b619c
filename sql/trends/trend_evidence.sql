-- Whether each area's surveys can show a trend towards each target.
with surveys as (
    -- A row for both sexes is evidence on each, and a row for either is evidence on both.
    select distinct
        country,
        unnest(if(sex = 'both', ['male', 'female', 'both'], [sex, 'both'])) as sex,
        year,
        survey
    from observations
),

members as (
    select
        areas.area,
        areas.level,
        listed.country,
        sexes.sex
    from areas
    cross join unnest(areas.countries) as listed (country)
    cross join unnest(['male', 'female', 'both']) as sexes (sex)
),

spans as (
    select
        members.area,
        members.level,
        sex,
        count(surveys.year)::integer as num_surveys,
        min(surveys.year)::integer as first_year,
        max(surveys.year)::integer as last_year
    from members
    left join surveys using (country, sex)
    group by members.area, members.level, sex
),

needs as (
    select
        spans.*,
        goals.target,
        goals.year,
        (coalesce(goals.base_year, $base_year) + $years_after_base)::integer as recent_from
    from spans
    cross join goals
),

by_sex as (
    select
        area as country,
        sex,
        target,
        year,
        coalesce(last_year - first_year >= $min_span and last_year >= recent_from, false)
            as has_trend_data
    from needs
    where level = 'country' and sex != 'both'
),

by_country as (
    select * from by_sex
    union all
    select
        country,
        'both' as sex,
        target,
        year,
        bool_and(has_trend_data) as has_trend_data
    from by_sex
    group by country, target, year
),

-- One year's adults serve every target, so that a region's coverage changes only with its surveys.
adults as (
    select
        country,
        unnest([sex, 'both']) as sex,
        population
    from group_population
    qualify rank() over (order by abs(year - $base_year)) = 1
),

by_area as (
    select
        members.area,
        sex,
        by_country.target,
        by_country.year,
        -- People are counted whole, so that the sums do not depend on their order.
        coalesce(
            sum(ceil(adults.population)) filter (where by_country.has_trend_data)
            / nullif(sum(ceil(adults.population)), 0),
            0
        ) as trend_coverage
    from members
    inner join by_country using (country, sex)
    inner join adults using (country, sex)
    group by members.area, sex, by_country.target, by_country.year
)

select
    area,
    sex,
    target,
    year,
    needs.num_surveys,
    needs.first_year,
    needs.last_year,
    needs.recent_from,
    by_area.trend_coverage,
    by_area.trend_coverage >= $min_coverage as has_trend_data,
    case
        when has_trend_data then null
        when needs.num_surveys = 0 then 'no surveys'
        when needs.level != 'country' then 'low coverage'
        when needs.last_year - needs.first_year < $min_span then 'short span'
        when needs.last_year < needs.recent_from then 'not recent'
        else 'one sex'
    end as shortfall
from needs
inner join by_area using (area, sex, target, year)
order by area, sex, target, year
