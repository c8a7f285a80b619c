-- The weighted sum of a row of prediction_draws over age groups. `weights` is a struct with a field
-- for each group.
create or replace macro weigh(draw, weights) as
draw.age_15_19 * weights.age_15_19
+ draw.age_20_24 * weights.age_20_24
+ draw.age_25_29 * weights.age_25_29
+ draw.age_30_34 * weights.age_30_34
+ draw.age_35_39 * weights.age_35_39
+ draw.age_40_44 * weights.age_40_44
+ draw.age_45_49 * weights.age_45_49
+ draw.age_50_54 * weights.age_50_54
+ draw.age_55_59 * weights.age_55_59
+ draw.age_60_64 * weights.age_60_64
+ draw.age_65_69 * weights.age_65_69
+ draw.age_70_74 * weights.age_70_74
+ draw.age_75_79 * weights.age_75_79
+ draw.age_80_plus * weights.age_80_plus
