select
    sex,
    stage,
    country,
    parameter_group,
    parameter,
    mean,
    sd,
    lower,
    median,
    upper,
    rhat,
    ess_bulk,
    ess_tail,
    rhat_grade(rhat) as grade,
    ess_grade(least(ess_bulk, ess_tail)) as ess_grade
from parameters_files
