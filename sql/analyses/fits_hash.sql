-- A hash of the run's fits. Their folders are named by a hash of all that went into them.
select
    md5(list_sort(
        list_filter(draw_folders, lambda folder: regexp_matches(folder, '^(global|country)_fit'))
    )::varchar) as digest
from runs
where is_current
