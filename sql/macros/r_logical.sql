create or replace temp macro r_logical(flag) as upper(flag::varchar)
