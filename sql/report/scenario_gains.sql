select
    * exclude (disease, measure, baseline, caveat),
    case
        when measure = 'life_years' then 'Years of life gained'
        when measure = 'deaths' then 'Deaths prevented or postponed'
        else format('Cases of {} prevented or postponed', disease)
    end as panel
from impact
where disease = 'all_cause' or measure = 'cases'
order by country, disease != 'all_cause', panel, scenario, sex, year
