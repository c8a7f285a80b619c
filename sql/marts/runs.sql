select
    run_id,
    timezone('UTC', started_at) as started_at,
    timezone('UTC', started_at) + to_seconds(seconds) as finished_at,
    status,
    input_hashes::json as input_hashes,
    request::json as request,
    settings::json as settings,
    seed,
    package_versions::json as package_versions,
    warnings::varchar[] as warnings,
    caveat::varchar as caveat,
    is_simulated,
    is_partial,
    is_converged::boolean as is_converged,
    draw_folders::varchar[] as draw_folders,
    format_version::integer as format_version
from this_run
