-- The observations whose forecasts may be scored: those of one sex, from the chosen files or all.
select * from backtest_rows
where sex != 'both' and coalesce(list_contains($files::varchar[], source_file), true)
