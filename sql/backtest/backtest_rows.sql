-- The rows that a backtest may forecast, or take as a baseline. A survey of areas often gives age
-- bands in one year only, and its all-adults figures are then the only ones that form a series.
select * from observations
union all by name
select * from displaced_observations
