-- The model selection vote for each country and sex that has surveys.
select
    r_text(country) as "Country",
    r_sex(sex) as "Sex",
    num_observations as "Total_Observations",
    votes_global + votes_country as "N_Indicators_Compared",
    votes_global as "Global_Better_Count",
    votes_country as "Country_Better_Count",
    rmse_global as "Mean_Global_RMSE",
    rmse_country as "Mean_Country_RMSE",
    r_model(selected_stage) as "Final_Selected_Model"
from model_selection
where has_survey_data
order by country, sex
