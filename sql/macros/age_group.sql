-- The column of prediction_draws that holds an age.
create or replace temp macro age_group(age) as
case
    when age >= 80 then 'age_80_plus'
    else format('age_{}_{}', age - age % 5, age - age % 5 + 4)
end
