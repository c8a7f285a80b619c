create or replace temp macro r_model(stage) as if(stage = 'global', 'Global', 'Country')
