-- The effective sample size of every parameter of every fit.
select
    model_type,
    model_name,
    gender,
    model_id,
    parameter,
    parameter_group,
    ess,
    ess_grade as ess_status,
    rhat,
    timestamp
from r_parameters
order by model_type desc, model_id asc, parameter asc
