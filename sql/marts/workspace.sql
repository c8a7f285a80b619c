select
    $version::integer as format_version,
    null::varchar as root
