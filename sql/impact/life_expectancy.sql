-- Life expectancy at 35 of never smokers and lifelong smokers, and the difference between them.
select
    country,
    sex,
    avg(never order by iteration) as never,
    avg(smokers order by iteration) as smokers,
    avg(never - smokers order by iteration) as gap,
    quantile_cont(never - smokers, $lower_level) as lower,
    quantile_cont(never - smokers, $upper_level) as upper
from lives_files
group by country, sex
order by country, sex
