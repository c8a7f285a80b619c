"""Forecasts of the relative change within a survey series, from any model's joint replicates."""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.backtest.forecast import LEVELS

FALLS = (10, 20, 30)  # in percent: each defines the event "fell by at least this much"


class ChangeForecast(NamedTuple):
    """The predictive distribution of relative changes, in percent. A fall is negative."""

    median: Array  # (changes,)
    lower: Array  # (changes,), of the 95% prediction interval
    upper: Array
    probabilities: Array  # (changes, FALLS)


def forecast_changes(
    replicates: Array,  # (rows, replicates): joint draws of the test rows
    weights: Array,  # (changes, rows): the shares of the later wave's bands, summing to 1
    base: Array,  # (changes,): the base wave's observed mean over the same bands
) -> ChangeForecast:
    """Summarise each later wave's replicated mean, relative to the observed base value."""
    changes = 100 * (weights @ replicates / base[:, None] - 1)
    median, lower, upper = np.quantile(changes, (0.5, *LEVELS), axis=1)
    probabilities = np.stack([np.mean(changes <= -fall, axis=1) for fall in FALLS], axis=1)
    return ChangeForecast(median, lower, upper, probabilities)
