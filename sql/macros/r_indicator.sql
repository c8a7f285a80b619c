create or replace temp macro r_indicator(definition, product) as
definition || case product
    when 'cigarettes' then '_user_cigarettes'
    when 'smoked' then '_user_any_smoked_tobacco'
    when 'any' then '_user_any_tobacco_product'
end
