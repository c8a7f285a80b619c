select
    sex,
    stage,
    country,
    parameter_group,
    count(*) as num_parameters,
    max(rhat) as max_rhat,
    min(ess_bulk) as min_ess_bulk,
    min(ess_tail) as min_ess_tail,
    first(parameter order by rhat desc, parameter asc) as worst_parameter,
    rhat_grade(max_rhat) as grade,
    ess_grade(least(min_ess_bulk, min_ess_tail)) as ess_grade
from parameter_convergence
group by sex, stage, country, parameter_group
order by stage desc, country asc, sex asc, parameter_group asc
