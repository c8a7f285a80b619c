-- The UN's workbooks say "Medium variant" where its CSV files say "Medium".
create or replace temp macro as_variant(cell) as
regexp_replace(regexp_replace(lower(cell), '[^a-z0-9]', '', 'g'), '(variant|fertility)$$', '')
