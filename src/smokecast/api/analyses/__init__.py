"""The analyses that add tables and report pages to a published run."""

from smokecast.api.analyses.backtesting import backtest
from smokecast.api.analyses.comparison import compare
from smokecast.api.analyses.health_impact import impact
from smokecast.api.analyses.transition_rates import transitions

__all__ = ["backtest", "compare", "impact", "transitions"]
