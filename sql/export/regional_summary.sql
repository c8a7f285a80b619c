-- Each region against the target of a 30% relative reduction.
with members as (
    select
        areas.region as area,
        r_probabilities.sex,
        r_probabilities.definition,
        r_probabilities.product,
        count(*) as countries,
        count(*) filter (where r_probabilities.of_reduction > 0.6) as likely
    from r_probabilities
    inner join areas using (area)
    where areas.level = 'country' and r_probabilities.year = $year
    group by areas.region, r_probabilities.sex, r_probabilities.definition, r_probabilities.product
)

select
    r_text(area) as "Region",
    r_sex(sex) as "Sex",
    r_indicator(definition, product) as "Def_Type_Code",
    r_targets.base_mean as "Base_Prevalence",
    r_targets.target_prevalence as "Target_Prevalence",
    prevalence.mean as "Projected_Prevalence",
    r_probabilities.of_reduction as "Prob_Achievement",
    members.countries as "Total_Countries",
    members.likely as "Countries_High_Certainty",
    100 * members.likely / members.countries as "High_Certainty_Pct"
from prevalence
inner join r_probabilities using (area, sex, year, definition, product)
inner join r_targets using (area, sex, definition, product)
inner join members using (area, sex, definition, product)
where year = $year and prevalence.weighting = 'crude' and r_targets.reduction_percentage = 30
order by area, sex, definition, product
