-- Every parameter of every fit.
select
    model_type,
    model_name,
    gender,
    model_id,
    parameter,
    parameter_group,
    head_type,
    rhat,
    ess,
    mean,
    sd,
    lower as q025,
    median as q500,
    upper as q975,
    upper - lower as ci_width,
    grade as status,
    ess_grade as ess_status,
    timestamp
from r_parameters
order by model_type desc, model_id asc, parameter asc
