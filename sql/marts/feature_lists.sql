-- Each component uses only some of the coefficients, and leaving out the others halves the time
-- that prediction_draws takes.
with entries as (
    select
        generate_subscripts(cig, 1) as term,
        unnest(cig) as cig,
        unnest(smkextra) as smkextra,
        unnest(anyextra) as anyextra
    from features
),

terms as (
    select
        list_sort(list(distinct term) filter (where cig != 0)) as cig_terms,
        list_sort(list(distinct term) filter (where smkextra != 0)) as smkextra_terms,
        list_sort(list(distinct term) filter (where anyextra != 0)) as anyextra_terms
    from entries
),

lists as (
    select
        terms.*,
        min(features.year) as first_year,
        list(list_select(cig, cig_terms) order by year, definition, age) as cig,
        list(list_select(smkextra, smkextra_terms) order by year, definition, age) as smkextra,
        list(list_select(anyextra, anyextra_terms) order by year, definition, age) as anyextra
    from features
    cross join terms
    group by all
),

ages as (
    select distinct
        age_group(age) as age_group,
        age - 14 as place
    from features
),

places as (
    pivot ages on age_group using list(place order by place)
)

select *
from lists
cross join places
