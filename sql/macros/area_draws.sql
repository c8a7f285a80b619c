-- Draws of prevalence at ages 15 and over: from area_draws([2010, 2025], of_area := 'nor').
-- Without an area it gives all, and with null for the years, every year.
create or replace macro area_draws(
    in_years, of_area := null, of_definition := 'current', of_product := 'any'
) as table (
    with terms as (
        select
            weights.area,
            draws.year,
            draws.definition,
            draws.product,
            draws.draw,
            draws.caveat,
            unnest([draws.sex, draws.sex, 'both', 'both']) as sex,
            unnest(['crude', 'standardised', 'crude', 'standardised']) as weighting,
            unnest([
                weigh(draws, weights.own_crude),
                weigh(draws, weights.own_standardised),
                weigh(draws, weights.both_crude),
                weigh(draws, weights.both_standardised)
            ]) as term
        from prediction_draws as draws
        inner join age_weights(of_area, in_years) as weights using (country, sex, year)
        where
            draws.definition = of_definition
            and draws.product = of_product
            -- The join implies this, but would first have every year's draws computed.
            and coalesce(list_contains(in_years::integer[], draws.year), true)
    )

    select
        area,
        sex,
        year,
        definition,
        product,
        weighting,
        draw,
        sum(term) as prevalence,
        any_value(caveat) as caveat
    from terms
    group by area, sex, year, definition, product, weighting, draw
)
