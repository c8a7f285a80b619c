-- Gathers the chosen rows of a group into a struct with a field for each age group.
-- A list would be plainer, but weighting by its elements takes three times as long.
create or replace macro by_age(age_group, weight, is_chosen) as
(map_from_entries(list((age_group, weight)) filter (where is_chosen))::json)::struct(
    age_15_19 double,
    age_20_24 double,
    age_25_29 double,
    age_30_34 double,
    age_35_39 double,
    age_40_44 double,
    age_45_49 double,
    age_50_54 double,
    age_55_59 double,
    age_60_64 double,
    age_65_69 double,
    age_70_74 double,
    age_75_79 double,
    age_80_plus double
)
