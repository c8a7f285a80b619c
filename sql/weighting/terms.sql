-- What each of one country's draws adds to an area's prevalence, under each sex and weighting.
-- `place` numbers the rows by sex, definition, product, year and draw.
select
    (
        (
            if(draws.sex = 'male', 0, 6)
            + if(draws.definition = 'daily', 0, 3)
            + case draws.product when 'cigarettes' then 0 when 'smoked' then 1 else 2 end
        ) * $num_years + weights.year_place
    ) * $num_draws + draws.draw as place,
    weigh(draws, weights.own_crude) as own_crude,
    weigh(draws, weights.own_standardised) as own_standardised,
    weigh(draws, weights.both_crude) as both_crude,
    weigh(draws, weights.both_standardised) as both_standardised
from prediction_draws as draws
inner join area_weights as weights on draws.sex = weights.sex and draws.year = weights.year
where weights.country = $country
