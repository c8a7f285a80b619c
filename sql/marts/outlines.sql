-- The table of a run without a map of its own. inputs/maps/outlines.py fills it from a user's.
select
    null::varchar as area,
    null::json as geometry,
    null::double as x,
    null::double as y,
    null::boolean as is_small,
    null::boolean as is_inset
where false
