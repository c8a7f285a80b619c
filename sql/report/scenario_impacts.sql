-- Each scenario's yearly deaths averted, cases averted and life-years gained.
select
    * exclude (disease, measure, baseline, caveat),
    case
        when measure = 'life_years' then 'Life-years gained'
        when measure = 'deaths' then 'Deaths averted'
        else format('Cases of {} averted', disease)
    end as panel
from impact
where disease = 'all_cause' or measure = 'cases'
order by country, disease != 'all_cause', panel, scenario, sex, year
