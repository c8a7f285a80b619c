-- One area's prevalence in every draw. The six sexes and weightings are columns, since grouping
-- six times fewer rows is most of this phase's speed.
with terms as (
    select
        draws.year,
        draws.definition,
        draws.product,
        draws.draw,
        draws.sex = 'male' as is_male,
        weigh(draws, weights.own_crude) as own_crude,
        weigh(draws, weights.own_standardised) as own_standardised,
        weigh(draws, weights.both_crude) as both_crude,
        weigh(draws, weights.both_standardised) as both_standardised
    from prediction_draws as draws
    inner join age_weights($area, null) as weights using (country, sex, year)
)

select
    year,
    definition,
    product,
    draw,
    sum(if(is_male, own_crude, 0)) as male_crude,
    sum(if(is_male, own_standardised, 0)) as male_standardised,
    sum(if(is_male, 0, own_crude)) as female_crude,
    sum(if(is_male, 0, own_standardised)) as female_standardised,
    sum(both_crude) as both_crude,
    sum(both_standardised) as both_standardised
from terms
group by year, definition, product, draw
