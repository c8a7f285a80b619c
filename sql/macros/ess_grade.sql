create or replace temp macro ess_grade(ess) as
case
    when ess >= 400 then 'good'
    when ess >= 200 then 'adequate'
    when ess >= 100 then 'marginal'
    else 'insufficient'
end
