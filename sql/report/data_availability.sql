-- The data availability and the quality of fit of each country and sex.
with rows_by_sex as (
    select * replace (unnest(if(sex = 'both', ['male', 'female'], [sex])) as sex) from observations
),

surveyed as (
    select
        country,
        sex,
        count(distinct year || ' ' || survey) as num_surveys,
        max(year) as last_year,
        list(distinct definition || ' ' || product) as indicators
    from rows_by_sex
    group by country, sex
),

people as (
    select
        country,
        sex,
        bool_or(is_graduated) as is_graduated,
        min(year) filter (where is_carried_forward) - 1 as carried_from,
        max(year) filter (where is_carried_back) + 1 as carried_back_from
    from population
    group by country, sex
),

fits as (
    select
        country,
        sex,
        meets_standard,
        failure
    from convergence
),

global_fits as (
    select
        sex,
        meets_standard
    from convergence
    where stage = 'global'
)

select
    published_stages.*,
    regions.name as area_name,
    regions.region,
    coalesce(surveyed.num_surveys, 0) as num_surveys,
    surveyed.last_year,
    coalesce(surveyed.indicators, []) as indicators,
    if(selected_stage = 'country', rmse_country, rmse_global) as rmse,
    not if(selected_stage = 'country', fits.meets_standard, global_fits.meets_standard)
        as fails_criteria,
    fits.failure is not null as has_failed,
    people.is_graduated,
    people.carried_from,
    people.carried_back_from
from published_stages
inner join regions using (country)
inner join people using (country, sex)
left join surveyed using (country, sex)
left join fits using (country, sex)
left join global_fits using (sex)
order by strip_accents(area_name) asc, sex desc
