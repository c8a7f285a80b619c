-- The run's fits, whose folders are named after all that went into them.
select
    md5(list_sort(
        list_filter(draw_folders, lambda folder: regexp_matches(folder, '^(global|country)_fit'))
    )::varchar) as digest
from runs
where is_current
