-- A number whose thousands may be grouped. 1,234 can be read only if the decimal mark is known.
create or replace temp macro as_count(cell, mark) as
case
    when regexp_full_match(cell, '[0-9]+') then cell::double
    when mark is null and regexp_matches(cell, '[.,]') then null
    when
        regexp_full_match(
            translate(cell, if(mark = ',', '.,''’', ',.''’'), ' .  '),
            '[1-9][0-9]{0,2}( [0-9]{3})+([.][0-9]*)?'
        )
        then translate(cell, if(mark = ',', ',', '.') || '., ''’', '.')::double
    else as_number(if(mark = ',', translate(cell, ',.', '.,'), cell))
end
