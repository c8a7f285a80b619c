-- A bare cast would round 15.5 without a word.
create or replace temp macro as_whole_number(cell) as
case
    when regexp_full_match(cell, '[+-]?[0-9]+') then try_cast(cell as integer)
    when as_number(replace(cell, ',', '.')) % 1 = 0
        then try_cast(as_number(replace(cell, ',', '.')) as integer)
end
