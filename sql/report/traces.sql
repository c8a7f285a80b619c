-- The stored draws of the worst parameters: two of each global fit, and four of the country fits'.
with worst as (
    select *
    from parameter_convergence
    qualify row_number() over (partition by sex, stage order by rhat desc, parameter asc) <= 2
)

select
    worst.stage,
    worst.sex,
    regions.name as area_name,
    worst.parameter,
    worst.rhat,
    posterior_draws.draws
from worst
inner join posterior_draws
    on
        worst.parameter = posterior_draws.parameter
        and worst.sex = posterior_draws.sex
        and worst.country is not distinct from posterior_draws.country
left join regions on worst.country = regions.country
order by worst.stage desc, worst.sex desc, worst.rhat desc
