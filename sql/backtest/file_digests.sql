-- For each survey file, a hash of the keys of the observations that came from it.
select
    source_file,
    sum(hash(country, sex, year, survey, start_age, end_age, definition, product))::varchar
        as digest
from backtest_rows
group by source_file
order by source_file
