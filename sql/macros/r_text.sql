-- A leading apostrophe keeps a spreadsheet from running a user's text.
create or replace temp macro r_text(cell) as
if(regexp_matches(cell, '^[-=+@\t\r]'), '''' || cell, cell)
