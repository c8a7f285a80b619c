-- The published stage of every country and sex.
select
    r_text(country) as "Country",
    r_sex(sex) as "Sex",
    r_model(selected_stage) as "Selected_Model"
from model_selection
order by country, sex
