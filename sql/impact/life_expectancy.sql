select
    country,
    sex,
    avg(never order by iteration) as never,
    avg(smokers order by iteration) as smokers,
    avg(lives.never - lives.smokers order by iteration) as gap,
    quantile_cont(lives.never - lives.smokers, 0.025) as lower,
    quantile_cont(lives.never - lives.smokers, 0.975) as upper
from lives_files as lives
group by country, sex
order by country, sex
