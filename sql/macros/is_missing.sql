-- Whether a cell is one of the markers for a missing value that people, R, Stata, pandas and
-- statistical offices use.
create or replace temp macro is_missing(cell) as
coalesce(lower(cell), 'na') in (
    'na', 'n/a', 'n.a.', 'n.a', '#n/a', '<na>', 'nan', 'null', 'none', 'missing', 'not available',
    '.', '..', '...', '. . .', '…', '-', '--', '–', '—', ':'
)
