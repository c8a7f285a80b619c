-- One area's draws as a list for each series and year, in the order of their numbers.
with gathered as (
    select
        year,
        definition,
        product,
        list_grade_up(list(draw)) as positions,
        list(columns('_(crude|standardised)$$'))
    from pooled_draws
    group by year, definition, product
),

stacked as (
    unpivot gathered on columns('_(crude|standardised)$$') into name series value draws
)

select
    split_part(series, '_', 1) as sex,
    year,
    definition,
    product,
    split_part(series, '_', 2) as weighting,
    list_select(draws, positions) as draws
from stacked
