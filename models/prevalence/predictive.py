"""Prior and posterior predictive checks, which compare replicated surveys with the real ones."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from smokecast.models import Array
from smokecast.models.inference.posterior import Likelihood
from smokecast.models.inference.priors.hierarchy import Parameters
from smokecast.models.prevalence.design import Rows

EDGES = np.linspace(0, 1, 21)


class Replicable(Likelihood, Protocol):
    """A likelihood from which replicate data can be simulated."""

    def replicate(self, point: Parameters, rng: np.random.Generator) -> Array:
        """Simulate each row's observed prevalence, as a proportion, given the parameters."""


class Check(NamedTuple):
    """Observed and replicated histograms of the rows' prevalence over EDGES. Arrays are (bins,)."""

    bin_start: Array
    observed: Array
    lower: Array  # with upper, the central 95% of the replicates
    median: Array
    upper: Array
    coverage: float  # the share of rows inside their own 95% prediction interval


def check(
    likelihood: Replicable, rows: Rows, points: Parameters, rng: np.random.Generator
) -> Check:
    """Replicate the rows once for each prior or posterior draw in `points`, and summarise."""
    histograms: list[Array] = []
    observed, num_below = expit(rows.logit), np.zeros(len(rows.logit))
    for point in zip(*points, strict=True):
        replicate = likelihood.replicate(Parameters(*point), rng)
        histograms.append(_histogram(replicate))
        num_below += replicate < observed
    is_covered = np.abs(num_below / len(histograms) - 0.5) < 0.475
    lower, median, upper = np.quantile(histograms, [0.025, 0.5, 0.975], axis=0)
    return Check(EDGES[:-1], _histogram(observed), lower, median, upper, float(is_covered.mean()))


def _histogram(proportions: Array) -> Array:
    return np.histogram(proportions, len(EDGES) - 1, (0, 1))[0] / len(proportions)
