-- The global stage at single ages.
select
    year as "Year",
    age as "Age_Midpoint",
    year - age as "Birth_Cohort",
    r_indicator(definition, product) as "Def_Type_Code",
    r_sex(sex) as "Sex",
    r_text(country) as "Country",
    mean as "Prevalence",
    lower as lower_ci,
    upper as upper_ci,
    -- A join would cost the rows their order, and a sort would cost memory.
    r_logical(list_contains(
        (
            select list(surveyed.country || surveyed.sex) from published_stages as surveyed
            where surveyed.has_survey_data
        ),
        country || sex
    )) as "Has_Survey_Data"
from age_prevalence
where stage = 'global'
