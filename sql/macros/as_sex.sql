create or replace temp macro as_sex(cell) as
case
    when lower(cell) in ('male', 'males') then 'male'
    when lower(cell) in ('female', 'females') then 'female'
    when lower(cell) in ('both', 'both sexes', 'total') then 'both'
end
