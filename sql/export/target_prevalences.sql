-- Each country's baseline, and the level that each target asks of it.
select
    r_sex(sex) as "Sex",
    r_text(area) as "Country",
    r_indicator(definition, product) as "Def_Type_Code",
    $base_year::integer as "BaseYear",
    base_mean as "BaseYearPrevalence",
    base_lower as "BaseYearLower",
    base_upper as "BaseYearUpper",
    r_model(stage) as "Model_Type",
    target_prevalence as "TargetPrevalence",
    reduction_percentage as "ReductionPercentage",
    target_type as "TargetType",
    target_value as "TargetValue"
from r_targets
where level = 'country'
order by area, sex, definition, product, target_type
