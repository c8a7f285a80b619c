select
    area,
    areas.area_name,
    areas.level,
    sex,
    year,
    definition,
    product,
    weighting,
    summaries.mean,
    summaries.median,
    summaries.sd,
    summaries.lower,
    summaries.upper,
    -- People are not standardised, so both weightings give the crude count.
    area_years.population * max(summaries.mean) filter (where weighting = 'crude') over (
        partition by area, sex, year, definition, product
    ) as users,
    area_years.stage,
    area_years.surveyed_population > 0 as has_survey_data,
    area_years.surveyed_population / area_years.population as survey_coverage,
    series_convergence.is_converged,
    least(greatest(series_convergence.min_ess_bulk, 1), $draws) as ess
from summaries_files as summaries
inner join areas using (area)
inner join area_years using (area, sex, year)
inner join series_convergence using (area, sex, definition, product, weighting)
order by area, sex, definition, product, weighting, year
