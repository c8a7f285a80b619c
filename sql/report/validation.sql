-- The simulated baseline beside its calibration targets, in its first and last years.
select
    country,
    sex,
    ages,
    case
        when measure = 'smoking' then format('Smoking in {}, %', year)
        when disease = 'all_cause' then format('Deaths in {}, per 100,000', year)
        else format('{} of {}, per 100,000', upper(measure[1]) || measure[2:], disease)
    end as panel,
    simulated * if(measure = 'smoking', 100, 100000) as simulated,
    target * if(measure = 'smoking', 100, 100000) as target
from impact_validation
qualify year in (min(year) over (), max(year) over ())
order by
    country asc, disease != 'all_cause' asc, disease asc, measure desc, year asc, sex asc, ages asc
