create or replace temp macro as_flag(cell) as
case
    when lower(cell) in ('true', 'yes', 't', 'y', '1') then true
    when lower(cell) in ('false', 'no', 'f', 'n', '0') then false
end
