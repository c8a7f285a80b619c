-- No percentage has thousands, so a comma in one is a decimal mark.
-- Rounding lets 23.7 equal the 23.700000000000003 that another program made of it.
create or replace temp macro as_percent(cell) as
round(as_number(translate(regexp_replace(cell, ' ?%$$', ''), ',−', '.-')), 10)
