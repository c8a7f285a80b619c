-- The ages that bands must hold between them before a total gives way.
create or replace temp macro core_ages() as age_set(21, 49)
