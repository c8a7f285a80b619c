-- Each fitted survey row beside the published stage's mean, which leaves out the survey's effect.
select
    country,
    sex,
    year,
    age,
    definition || ' ' || product as indicator,
    observations.prevalence as observed,
    fitted.mean as fitted,
    observations.prevalence - fitted.mean as residual
from observations
inner join fitted using (country, sex, year, age, definition, product)
inner join model_selection using (country, sex)
where fitted.stage = model_selection.selected_stage
