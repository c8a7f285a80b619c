-- A rate or ratio, which has no thousands, so that a comma in it is a decimal mark.
create or replace temp macro as_decimal(cell) as as_number(translate(cell, ',−', '.-'))
