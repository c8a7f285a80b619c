-- One country's transition rates and smoking status at a few ages, with the years in lists.
with chosen as (
    select
        * exclude (rate),
        format('{} at age {}, per year', if(rate = 'uptake', 'Initiation', 'Cessation'), age)
            as panel
    from transition_rates
    where country = $country and (rate, age) in (('uptake', 18), ('quitting', 30), ('quitting', 55))
    union all by name
    select
        * exclude (status),
        format('{} smokers at age {}', upper(status[1]) || status[2:], age) as panel
    from smoking_shares
    where country = $country and age = 45
)

select
    panel,
    sex,
    has_death_rates,
    list(year order by year) as year,
    list(mean order by year) as mean,
    list(lower order by year) as lower,
    list(upper order by year) as upper
from chosen
group by panel, age, sex, has_death_rates
order by age = 45 asc, age asc, panel asc, sex desc
