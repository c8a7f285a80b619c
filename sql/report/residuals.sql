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
inner join fitted using (country, sex, year, age, start_age, definition, product)
left join published_stages using (country, sex)
-- Rows for both sexes together are fitted by the extended model, which has only the global stage.
where fitted.stage = if(sex = 'both', 'global', published_stages.selected_stage)
