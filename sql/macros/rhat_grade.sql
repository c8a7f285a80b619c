create or replace temp macro rhat_grade(rhat) as
case
    when rhat < 1.05 then 'excellent'
    when rhat < 1.1 then 'good'
    when rhat < 1.5 then 'concerning'
    when rhat < 2 then 'poor'
    else 'failed'
end
