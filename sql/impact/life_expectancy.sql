select
    country,
    sex,
    avg(never order by iteration) as never,
    avg(smokers order by iteration) as smokers,
    avg(never - smokers order by iteration) as gap,
    quantile_cont(never - smokers, 0.025) as lower,
    quantile_cont(never - smokers, 0.975) as upper
from lives_files
group by country, sex
order by country, sex
