-- One country's single ages, in an order that can be folded into an array.
select
    sex = 'male' as is_male,
    stage = 'country' as is_country,
    is_selected,
    mean,
    lower,
    upper
from age_prevalence
where country = $country
order by is_male, is_country, definition, product, year, age
