-- One row for each fit that gave draws.
select
    r_parameters.model_type,
    r_parameters.model_name,
    r_parameters.gender,
    r_parameters.model_id,
    r_parameters.chains as n_chains,
    convergence.transitions // r_parameters.chains as n_iter_per_chain,
    count(*) as n_params,
    100 * avg((r_parameters.rhat > 1.1)::integer) as "pct_rhat_above_1.1",
    max(r_parameters.rhat) as max_rhat,
    median(r_parameters.rhat) as median_rhat,
    convergence.worst_parameter as worst_param,
    avg(r_parameters.ess) as mean_ess,
    min(r_parameters.ess) as min_ess,
    count(*) filter (where r_parameters.ess < 100) as n_ess_below_100,
    convergence.grade as convergence_grade,
    r_parameters.timestamp
from r_parameters
inner join convergence
    on
        r_parameters.sex = convergence.sex
        and r_parameters.country is not distinct from convergence.country
group by all
order by r_parameters.model_type desc, r_parameters.model_id asc
