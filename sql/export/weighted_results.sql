-- Each country's crude prevalence from its selected stage, against each target.
select
    r_text(area) as "Country",
    r_sex(sex) as "Sex",
    year as "Year",
    r_indicator(definition, product) as "Def_Type_Code",
    prevalence.mean as weighted_mean,
    prevalence.lower as weighted_lower_ci,
    prevalence.upper as weighted_upper_ci,
    r_targets.target_prevalence,
    if(
        r_targets.reduction_percentage is null,
        r_probabilities.of_level,
        r_probabilities.of_reduction
    ) as prob_achieving_target,
    r_targets.target_type,
    r_targets.target_value,
    r_targets.reduction_percentage,
    r_model(prevalence.stage) as "Model_Type",
    r_model(prevalence.stage) as "Selected_Model",
    r_logical(prevalence.has_survey_data) as "Has_Survey_Data"
from prevalence
inner join r_targets using (area, sex, definition, product)
inner join r_probabilities using (area, sex, year, definition, product)
where prevalence.level = 'country' and prevalence.weighting = 'crude'
order by area, sex, definition, product, r_targets.target_type, year
