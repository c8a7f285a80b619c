"""The tasks of `smokecast backtest`, which scores forecasts of held-out surveys."""
