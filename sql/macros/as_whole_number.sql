-- A bare cast would round 15.5 without a word.
create or replace temp macro as_whole_number(cell) as
case when as_number(cell) % 1 = 0 then try_cast(as_number(cell) as integer) end
