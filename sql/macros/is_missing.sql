-- How people, R, Stata, pandas and statistical offices say that there is no value.
create or replace temp macro is_missing(cell) as
coalesce(lower(cell), 'na') in (
    'na', 'n/a', 'n.a.', 'n.a', '#n/a', '<na>', 'nan', 'null', 'none', 'missing', 'not available',
    '.', '..', '...', '. . .', '…', '-', '--', '–', '—', ':'
)
