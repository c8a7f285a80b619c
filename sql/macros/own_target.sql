-- The probability of any relative reduction between any two years:
-- from own_target(2015, 2035, 0.4).
create or replace macro own_target(
    base_year, in_year, reduction, of_area := null, of_definition := 'current', of_product := 'any'
) as table (
    with pairs as (
        select
            area,
            sex,
            definition,
            product,
            weighting,
            any_value(caveat) as caveat,
            max(prevalence) filter (where year = base_year) as base,
            max(prevalence) filter (where year = in_year) as later
        from area_draws([base_year, in_year], of_area, of_definition, of_product)
        group by area, sex, definition, product, weighting, draw
    ),

    probabilities as (
        select
            area,
            sex,
            definition,
            product,
            weighting,
            avg((later < (1 - reduction) * base)::integer) as probability,
            any_value(caveat) as caveat
        from pairs
        group by area, sex, definition, product, weighting
    )

    select
        area,
        areas.area_name,
        areas.level,
        probabilities.* exclude (area)
    from probabilities
    inner join areas using (area)
    -- A mistaken argument must not read as a probability of 0.
    where
        case
            when not reduction between 0 and 1
                then error('Give the reduction as a proportion, as 0.3.')
            when base_year >= in_year then error('Give the base year first.')
            when probabilities.probability is null then error('A year is outside the projection.')
            else true
        end
    order by area, sex, weighting
)
