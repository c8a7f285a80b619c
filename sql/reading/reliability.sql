-- The points of the models' reliability diagrams, over all the cutoffs.
select * from backtest_reliability
where split = 'all cutoffs' and list_contains($methods, method)
order by min_fall nulls first, list_position($methods, method), bin
