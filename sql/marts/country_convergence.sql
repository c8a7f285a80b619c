-- The global stage counts even where it is not selected, since it gives the country stage its
-- priors.
with global_stage as (
    select
        country,
        max(rhat) as global_rhat
    from rhats_files
    group by country
),

country_stage as (
    select
        convergence.country,
        max(convergence.max_rhat) as country_rhat
    from convergence
    inner join published_stages using (country, sex)
    where published_stages.selected_stage = 'country'
    group by convergence.country
),

series as (
    select
        area as country,
        max(max_rhat) as series_rhat
    from series_convergence
    group by area
)

select
    country,
    global_stage.global_rhat,
    country_stage.country_rhat,
    series.series_rhat,
    greatest(global_rhat, country_rhat, series_rhat) as max_rhat,
    rhat_grade(max_rhat) as grade
from global_stage
inner join series using (country)
left join country_stage using (country)
order by country
