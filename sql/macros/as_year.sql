-- Fieldwork over several years counts in its first.
create or replace temp macro as_year(cell) as
case
    when regexp_full_match(cell, '[12][ ,.''][0-9]{3}') then (cell[1] || cell[3:])::integer
    -- 2018-19, and the date that a spreadsheet makes of 2010-11.
    when regexp_full_match(cell, '[0-9]{4} ?[-–—/] ?[0-9]{1,2}(-[0-9]{2})?') then cell[:4]::integer
    when regexp_full_match(cell, '[0-9]{4} ?([-–—/]|to) ?[0-9]{4}') and cell[:4] <= cell[-4:]
        then cell[:4]::integer
    else as_whole_number(cell)
end
