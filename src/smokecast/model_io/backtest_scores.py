"""Scores forecasts against `observations`, on a connection that has `population` and `regions` too.

`cutoffs` and `files` are as in `backtest_changes.stage`. A table of forecasts names each one's
split in its column `split`.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from scipy.special import stdtrit

from smokecast import sql
from smokecast.core.errors import SmokecastError
from smokecast.model_io.backtest_changes import stage
from smokecast.models.backtest.changes import FALLS
from smokecast.models.backtest.forecast import LEVELS


def score_rows(
    connection: sql.Connection,
    cutoffs: Mapping[str, int | None],
    forecasts: pl.DataFrame,
    files: Sequence[str] | None = None,
) -> None:
    """Create the tables `backtest_predictions` and `backtest_scores`."""
    stage(connection, cutoffs, files)
    sql.store(connection, "forecasts", forecasts, "temp table")
    sql.create(connection, "backtest/backtest_predictions")
    sql.create(connection, "backtest/backtest_scores")


def score_changes(
    connection: sql.Connection,
    cutoffs: Mapping[str, int | None],
    changes: pl.DataFrame,
    files: Sequence[str] | None = None,
) -> None:
    """Create the five tables that score the forecasts made by `backtest_changes.table`."""
    stage(connection, cutoffs, files)
    sql.store(connection, "change_forecasts", changes, "temp table")
    for name in ("observed_changes", "modelled_changes", "change_weights"):
        sql.create(connection, f"backtest/{name}", "temp table")
    _check_complete(connection, changes["method"].unique().sort().to_list())

    sql.create(connection, "backtest/backtest_changes")
    sql.create(connection, "backtest/backtest_change_scores")
    sql.create(connection, "backtest/backtest_falls", falls=FALLS)
    sql.create(connection, "backtest/backtest_brier_scores")
    # DuckDB has no quantile function for Student's t. The list is indexed by degrees of freedom.
    degrees = 1 + np.arange(sql.value(connection, "select count(*) from regions"))
    t_quantiles = stdtrit(degrees, LEVELS[1]).tolist()
    sql.create(connection, "backtest/backtest_reliability", t_quantiles=t_quantiles)


def _check_complete(connection: sql.Connection, methods: Sequence[str]) -> None:
    """Refuse to compare methods unless each has exactly one forecast of every change."""
    expected = sql.column(connection, "select change_id from observed_changes order by 1")
    if expected and not methods:
        raise SmokecastError(f"None of the {len(expected)} changes has a forecast.")
    query = "select change_id from modelled_changes where method = ? order by 1"
    for method in methods:
        if sql.column(connection, query, method) != expected:
            raise SmokecastError(
                f"The method {method} lacks exactly one forecast of each of the "
                f"{len(expected)} changes."
            )
