-- 65 for 65+, and null for an age that is not open-ended.
create or replace temp macro open_from(cell) as
case
    when
        regexp_full_match(
            lower(cell),
            '(>=|≥) ?[0-9]{1,3}|[0-9]{1,3} ?(years )?([+]|plus|(and|or) (over|above|older|more))'
        )
        then regexp_extract(cell, '[0-9]+')::integer
end
