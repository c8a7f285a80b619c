-- The share of one area's draws that meet each target.
-- The relative reduction is computed within each draw.
with pairs as (
    select
        later.sex,
        later.definition,
        later.product,
        later.weighting,
        goals.*,
        unnest(later.draws) as prevalence,
        unnest(base.draws) as base_prevalence,
        generate_subscripts(later.draws, 1)::integer as draw,
        prevalence < coalesce(goals.level, (1 - goals.reduction) * base_prevalence) as is_met,
        case
            when goals.base_year is not null then 1 - prevalence / nullif(base_prevalence, 0)
        end as relative_reduction
    from goals
    inner join weighted_draws as later on goals.year = later.year
    inner join weighted_draws as base
        on
            coalesce(goals.base_year, goals.year) = base.year
            and later.sex = base.sex
            and later.definition = base.definition
            and later.product = base.product
            and later.weighting = base.weighting
)

select
    $area::varchar as area,
    sex,
    definition,
    product,
    weighting,
    target,
    year,
    avg(is_met::integer) as probability,
    coalesce(list(draw) filter (where is_met), []) as meeting_draws,
    -- The reduction of the means is what a reader would work out from the published figures.
    -- Workspaces store these columns in Parquet files, so their names must stay.
    case
        when count(relative_reduction) > 0 then 1 - avg(prevalence) / avg(base_prevalence)
    end as fall_of_means,
    quantile_cont(relative_reduction, [(1 - $interval) / 2, (1 + $interval) / 2]) as falls
from pairs
group by sex, definition, product, weighting, target, year
