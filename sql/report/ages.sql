-- One country's single ages, each with its place in an array, as sorting them would be slow. The
-- array's axes are the stage, sex, indicator, year and age.
select
    (
        (
            if(stage = 'country', 12, 0)
            + if(sex = 'male', 6, 0)
            + if(definition = 'daily', 3, 0)
            + case product when 'any' then 0 when 'cigarettes' then 1 else 2 end
        ) * $num_years + year - $first_year
    ) * 86 + age - 15 as place,
    is_selected,
    mean,
    lower,
    upper
from age_prevalence
where country = $country
