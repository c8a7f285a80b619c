"""Surveys as the model would have them, set against the real ones."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from smokecast.models import Array
from smokecast.models.inference.posterior import Likelihood
from smokecast.models.inference.priors.hierarchy import Parameters
from smokecast.models.prevalence.design import Rows

EDGES = np.linspace(0, 1, 21)


class Replicable(Likelihood, Protocol):
    def replicate(self, point: Parameters, rng: np.random.Generator) -> Array:
        """What the rows might have reported, as proportions."""


class Check(NamedTuple):
    """The share of rows whose prevalence is in each bin of EDGES. Arrays are (bins,)."""

    bin_start: Array
    observed: Array
    lower: Array  # with upper, the middle 95% of the replicates
    median: Array
    upper: Array
    coverage: float  # the share of rows inside the middle 95% of their own replicates


def check(
    likelihood: Replicable, rows: Rows, points: Parameters, rng: np.random.Generator
) -> Check:
    """Replicate the rows once for each of `points` (points, ...), of the prior or the posterior."""
    shares: list[Array] = []
    observed, num_below = expit(rows.logit), np.zeros(len(rows.logit))
    for point in zip(*points, strict=True):
        replicate = likelihood.replicate(Parameters(*point), rng)
        shares.append(_shares(replicate))
        num_below += replicate < observed
    is_covered = np.abs(num_below / len(shares) - 0.5) < 0.475
    lower, median, upper = np.quantile(shares, [0.025, 0.5, 0.975], axis=0)
    return Check(EDGES[:-1], _shares(observed), lower, median, upper, float(is_covered.mean()))


def _shares(proportions: Array) -> Array:
    return np.histogram(proportions, len(EDGES) - 1, (0, 1))[0] / len(proportions)
