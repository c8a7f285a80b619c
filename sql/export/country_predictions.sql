-- The country stage at single ages.
select
    year as "Year",
    age as "Age_Midpoint",
    year - age as "Birth_Cohort",
    r_indicator(definition, product) as "Def_Type_Code",
    r_sex(sex) as "Sex",
    r_text(country) as "Country",
    mean as "Prevalence",
    lower as lower_ci,
    upper as upper_ci
from age_prevalence
where stage = 'country'
