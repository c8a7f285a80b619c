-- The model selection vote for each country, counting sexes. A tie goes to the global stage.
select
    r_text(country) as "Country",
    sum(num_observations) as "Total_Observations",
    count(*) filter (where selected_stage = 'global') as "Global_Better_Count",
    count(*) filter (where selected_stage = 'country') as "Country_Better_Count",
    avg(rmse_global) as "Mean_Global_RMSE",
    avg(rmse_country) as "Mean_Country_RMSE",
    if("Country_Better_Count" > "Global_Better_Count", 'Country', 'Global')
        as "Final_Selected_Model"
from model_selection
where has_survey_data
group by country
order by country
