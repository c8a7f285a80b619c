with votes as (
    select
        areas.area as country,
        sexes.sex,
        avg(indicator_rmse.rmse_global order by definition, product, indicator_rmse.sex)
            as rmse_global,
        avg(indicator_rmse.rmse_country order by definition, product, indicator_rmse.sex)
            as rmse_country,
        count(*) filter (where indicator_rmse.rmse_global <= indicator_rmse.rmse_country)
            as votes_global,
        count(*) filter (where indicator_rmse.rmse_global > indicator_rmse.rmse_country)
            as votes_country,
        coalesce(sum(indicator_rmse.num_observations), 0)::integer as num_observations
    from areas
    cross join unnest(['male', 'female']) as sexes (sex)
    -- A row for both sexes together is evidence about each.
    left join indicator_rmse
        on areas.area = indicator_rmse.country and indicator_rmse.sex in (sexes.sex, 'both')
    where areas.level = 'country'
    group by areas.area, sexes.sex
)

select
    country,
    sex,
    rmse_global,
    rmse_country,
    case when votes_country > votes_global then 'country' else 'global' end as selected_stage,
    votes_global,
    votes_country,
    num_observations,
    num_observations > 0 as has_survey_data
from votes
order by country, sex
