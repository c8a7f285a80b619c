-- The record of one analysis. The table and its id keep their released names.
select
    study_id,
    kind,
    run_id,
    timezone('UTC', started_at) as started_at,
    timezone('UTC', started_at) + to_seconds(seconds) as finished_at,
    input_hashes::json as input_hashes,
    request::json as request,
    settings::json as settings,
    warnings::varchar[] as warnings,
    own_caveat::varchar as own_caveat,
    own_caveat::varchar as caveat,
    false as is_stale,
    draw_folders::varchar[] as draw_folders,
    basis,
    study_key,
    true as is_current
from this_study
