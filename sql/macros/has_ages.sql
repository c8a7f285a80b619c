-- Whether one age_set holds every age of another.
create or replace temp macro has_ages(ages, needed) as (ages & needed) = needed
