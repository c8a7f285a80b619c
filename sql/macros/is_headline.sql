-- WHO's indicator, which is shown wherever there is room for only one.
create or replace temp macro is_headline(sex, definition, product, weighting) as
sex = 'both' and definition = 'current' and product = 'any' and weighting = 'standardised'
