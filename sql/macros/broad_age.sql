create or replace temp macro broad_age(age) as
if(age >= 75, '75+', format('{}-{}', age - age % 15, age - age % 15 + 14))
