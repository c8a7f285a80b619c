-- Stored, these draws would take gigabytes, so they are computed from the coefficients' when read.
-- Nothing is grouped or sorted, which lets a reader's filters and choice of columns cut the work.
with chosen as (
    select
        country,
        sex,
        population_lists.year,
        definitions.definition,
        products.product,
        parameter_draws.draw,
        population_lists.people,
        list_value(*columns('^(cig|smkextra|anyextra|period)_'))::double[] as coefficients
    from parameter_draws
    inner join published_stages using (country, sex)
    inner join population_lists using (country, sex)
    cross join unnest(['daily', 'current']) as definitions (definition)
    cross join unnest(['cigarettes', 'smoked', 'any']) as products (product)
    where parameter_draws.stage = published_stages.selected_stage
),

-- A join by year would copy the features into every row. From one row they are only pointed at.
cells as (
    select
        *,
        list_select(coefficients, cig_terms) as of_cig,
        list_select(coefficients, smkextra_terms) as of_smkextra,
        list_select(coefficients, anyextra_terms) as of_anyextra,
        ((year - first_year) * 2 + (definition = 'daily')::integer) * len(people) as skipped
    from chosen
    cross join feature_lists
)

select
    country,
    sex,
    year,
    definition,
    product,
    draw,
    -- Stick-breaking: each component takes its share of the earlier components' non-users.
    1 - list_sum(list_transform(
        columns('^age_'),
        lambda place: people[place] / (
            (1 + exp(list_dot_product(of_cig, cig[skipped + place])))
            * if(
                product = 'cigarettes',
                1,
                1 + exp(list_dot_product(of_smkextra, smkextra[skipped + place]))
            )
            * if(
                product != 'any',
                1,
                1 + exp(list_dot_product(of_anyextra, anyextra[skipped + place]))
            )
        )
    )) / list_sum(list_select(people, columns('^age_'))),
    $caveat::varchar as caveat
from cells
