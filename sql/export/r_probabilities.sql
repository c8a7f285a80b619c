-- One area's probability of meeting each of the R pipeline's two targets for crude prevalence, by
-- sex and year.
select
    $area::varchar as area,
    sex,
    later.year,
    definition,
    product,
    len(list_filter(
        generate_series(1, len(later.draws)),
        lambda draw: later.draws[draw] < 0.7 * base.draws[draw]
    )) / len(later.draws) as of_reduction,
    len(list_filter(later.draws, lambda value: value < 0.04)) / len(later.draws) as of_level
from crude_draws as later
inner join crude_draws as base using (sex, definition, product)
where base.year = $base_year
