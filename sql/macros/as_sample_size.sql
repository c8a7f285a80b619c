-- A number of people, at least 1. Three digits after a mark are taken for thousands, not decimals.
create or replace temp macro as_sample_size(cell) as
nullif(greatest(0, case
    when regexp_full_match(cell, '[1-9][0-9]{0,2}([ ,.''’][0-9]{3})+')
        then regexp_replace(cell, '[^0-9]', '', 'g')::double
    else round(as_number(replace(cell, ',', '.')))
end), 0)
