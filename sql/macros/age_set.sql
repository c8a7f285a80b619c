-- The ages from the first to the last, as the bits of a number. bit_or joins such sets.
create or replace temp macro age_set(first_age, last_age) as
(2::hugeint << last_age) - (1::hugeint << first_age)
