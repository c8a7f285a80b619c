-- Each target's result beside the prevalences that it compares.
-- `target_number` numbers the rows of the table goals.
with base as (
    select * rename (year as base_year) from prevalence
)

select
    goals.rowid as target_number,
    area,
    targets.area_name,
    targets.level,
    areas.region,
    sex,
    definition || ' ' || product as indicator,
    weighting,
    year,
    base.mean as base,
    base.lower as base_lower,
    base.upper as base_upper,
    later.mean,
    later.lower as mean_lower,
    later.upper as mean_upper,
    later.users,
    targets.reduction,
    targets.reduction_lower,
    targets.reduction_upper,
    coalesce(goals.level, (1 - goals.reduction) * base.mean) as target_level,
    targets.probability,
    targets.outlook,
    targets.is_on_track,
    targets.has_survey_data,
    targets.has_trend_data,
    trend_evidence.num_surveys,
    trend_evidence.first_year,
    trend_evidence.last_year,
    trend_evidence.recent_from,
    trend_evidence.trend_coverage,
    trend_evidence.shortfall,
    area in (
        select trend_checks.area from trend_checks
        where trend_checks.is_in_conflict
    ) as is_in_conflict,
    targets.is_converged,
    later.survey_coverage
from targets
inner join goals using (target, year)
inner join trend_evidence using (area, sex, target, year)
inner join areas using (area)
inner join prevalence as later using (area, sex, year, definition, product, weighting)
inner join base using (area, sex, definition, product, weighting)
where base.base_year = coalesce(goals.base_year, $base_year)
order by
    target_number asc, sex asc, indicator asc, weighting asc,
    targets.level desc, strip_accents(targets.area_name) asc, area asc
