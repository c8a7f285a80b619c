-- Draws of prevalence at single ages, for one country and year: from age_draws('nor', 2025).
-- The stage is each sex's selected one, unless a third argument names another.
create or replace macro age_draws(of_country, in_year, at_stage := null) as table (
    with chosen as (
        select parameter_draws.*
        from parameter_draws
        inner join published_stages using (country, sex)
        where
            parameter_draws.country = lower(of_country)
            and parameter_draws.stage = coalesce(at_stage, published_stages.selected_stage)
    ),

    predictors as (
        select
            chosen.country,
            chosen.sex,
            features.year,
            features.age,
            features.definition,
            chosen.stage,
            chosen.draw,
            chosen.caveat,
            list_value(*columns('^(cig|smkextra|anyextra|period)_')) as coefficients,
            1 + exp(list_dot_product(coefficients, features.cig)) as cig,
            1 + exp(list_dot_product(coefficients, features.smkextra)) as smkextra,
            1 + exp(list_dot_product(coefficients, features.anyextra)) as anyextra
        from chosen
        inner join features on features.year = in_year
    )

    -- Stick-breaking: each component takes its share of the earlier components' non-users.
    select
        country,
        sex,
        year,
        age,
        definition,
        unnest(['cigarettes', 'smoked', 'any']) as product,
        stage,
        draw,
        1 - 1 / unnest([cig, cig * smkextra, cig * smkextra * anyextra]) as prevalence,
        caveat
    from predictors
)
