-- The worst diagnostics of each group of parameters, over all fits of a stage and sex.
select
    stage,
    sex,
    parameter_group,
    sum(num_parameters)::integer as num_parameters,
    max(max_rhat) as max_rhat,
    min(least(min_ess_bulk, min_ess_tail)) as min_ess
from group_convergence
group by stage, sex, parameter_group
order by stage desc, sex desc, max(max_rhat) desc, parameter_group asc
