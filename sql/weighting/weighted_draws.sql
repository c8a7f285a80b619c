-- One area's prevalence in every draw.
select
    weights.area_sex as sex,
    draws.year,
    draws.definition,
    draws.product,
    weights.weighting,
    draws.draw,
    sum(
        draws.age_15_19 * weights.age_15_19
        + draws.age_20_24 * weights.age_20_24
        + draws.age_25_29 * weights.age_25_29
        + draws.age_30_34 * weights.age_30_34
        + draws.age_35_39 * weights.age_35_39
        + draws.age_40_44 * weights.age_40_44
        + draws.age_45_49 * weights.age_45_49
        + draws.age_50_54 * weights.age_50_54
        + draws.age_55_59 * weights.age_55_59
        + draws.age_60_64 * weights.age_60_64
        + draws.age_65_69 * weights.age_65_69
        + draws.age_70_74 * weights.age_70_74
        + draws.age_75_79 * weights.age_75_79
        + draws.age_80_plus * weights.age_80_plus
    ) as prevalence
from prediction_draws as draws
inner join age_weights as weights
    on
        draws.country = weights.country
        and draws.sex = weights.country_sex
        and draws.year = weights.year
group by weights.area_sex, draws.year, draws.definition, draws.product, weights.weighting, draws.draw
