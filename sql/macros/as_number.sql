-- Plain decimal text as a number, and anything else as null.
-- A bare cast would also accept nan, inf and 1_000.
create or replace temp macro as_number(cell) as
case
    when regexp_full_match(cell, '[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]{1,2})?')
        then cell::double
end
