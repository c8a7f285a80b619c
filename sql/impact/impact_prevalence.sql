-- Age-standardised smoking prevalence under each scenario, with its uncertainty interval.
with by_age as (
    select
        country,
        scenario,
        year,
        iteration,
        age_group,
        coalesce(sex, 'both') as sex,
        sum("current" order by sex) / nullif(sum(people order by sex), 0) as prevalence
    from people_files
    group by country, scenario, year, iteration, age_group, rollup (sex)
),

standardised as (
    select
        country,
        scenario,
        sex,
        year,
        iteration,
        sum(prevalence * share order by age_group) / sum(share order by age_group) as prevalence
    from by_age
    inner join standard_population using (age_group)
    where prevalence is not null
    group by all
)

select
    country,
    scenario,
    sex,
    year,
    avg(prevalence order by iteration) as mean,
    quantile_cont(prevalence, $lower_level) as lower,
    quantile_cont(prevalence, $upper_level) as upper
from standardised
group by all
order by all
