-- The share of one area's draws that meet each target.
-- The relative reduction is computed within each draw.
with series as (
    select * replace (draws::double[] as draws) from weighted_draws
),

pairs as (
    select
        later.sex,
        later.definition,
        later.product,
        later.weighting,
        goals.target,
        goals.year,
        len(later.draws) as num_draws,
        list_filter(
            generate_series(1, num_draws)::integer[],
            lambda draw: later.draws[draw]
            < coalesce(goals.level, (1 - goals.reduction) * base.draws[draw])
        ) as meeting_draws,
        case
            when goals.base_year is not null
                then list_transform(
                    generate_series(1, num_draws),
                    lambda draw: 1 - later.draws[draw] / nullif(base.draws[draw], 0)
                )
        end as reductions,
        -- The reduction of the means is what a reader would work out from the published figures.
        case
            when goals.base_year is not null
                then 1 - list_avg(later.draws) / nullif(list_avg(base.draws), 0)
        end as fall_of_means
    from goals
    inner join series as later on goals.year = later.year
    inner join series as base
        on
            coalesce(goals.base_year, goals.year) = base.year
            and later.sex = base.sex
            and later.definition = base.definition
            and later.product = base.product
            and later.weighting = base.weighting
)

select
    $area::varchar as area,
    * exclude (num_draws, reductions),
    len(meeting_draws) / num_draws as probability,
    list_aggregate(reductions, 'quantile_cont', [(1 - $interval) / 2, (1 + $interval) / 2]) as falls
from pairs
