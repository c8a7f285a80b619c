-- Each draw of one area and sex under each weighting: its own prevalence, and what it adds to that
-- of both sexes. `cell` numbers the sexes and years. A join on it would copy the weights into every
-- row, and take twice as long.
select
    draws.place,
    list_dot_product(draws.groups, weights.crude[draws.cell]) as own_crude,
    list_dot_product(draws.groups, weights.standardised) as own_standardised,
    own_crude * weights.share_of_adults[draws.cell] as both_crude,
    list_dot_product(draws.groups, weights.standardised_of_both[draws.cell]) as both_standardised
from group_draws as draws
cross join area_weights as weights
where weights.area = $area
