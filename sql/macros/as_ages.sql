-- The first and last age of 15, 15-19 or 100+, or of an age and the UN's span, where -1 is open.
create or replace temp macro as_ages(cell, span) as
case
    when as_whole_number(span) > 0
        then [as_whole_number(cell), as_whole_number(cell) + as_whole_number(span) - 1]
    when as_whole_number(span) = -1 then [as_whole_number(cell), 120]
    when open_from(cell) is not null then [open_from(cell), 120]
    when regexp_full_match(cell, '[0-9]{1,3} ?[-–] ?[0-9]{1,3}')
        then regexp_extract_all(cell, '[0-9]+')::integer[]
    else [as_whole_number(cell), as_whole_number(cell)]
end
