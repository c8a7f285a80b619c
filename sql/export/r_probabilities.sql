-- One area's probability of meeting each of the R pipeline's two targets for crude prevalence, by
-- sex and year.
with crude as (
    select
        sex,
        year,
        draws.definition,
        draws.product,
        draws.draw,
        sum(weigh(draws, weights.own_crude)) as prevalence
    from prediction_draws as draws
    inner join age_weights($area, $years) as weights using (country, sex, year)
    where list_contains($countries, country)
    group by sex, year, draws.definition, draws.product, draws.draw
)

select
    $area::varchar as area,
    sex,
    later.year,
    definition,
    product,
    avg((later.prevalence < 0.7 * base.prevalence)::integer) as of_reduction,
    avg((later.prevalence < 0.04)::integer) as of_level
from crude as later
inner join crude as base using (sex, definition, product, draw)
where base.year = $base_year
group by sex, later.year, definition, product
