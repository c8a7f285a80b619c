"""Surveys as the model would have them, set against the real ones."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from smokecast.models import Array
from smokecast.models.inference.hierarchy import Parameters
from smokecast.models.inference.posterior import Posterior
from smokecast.models.prevalence.design import Rows

EDGES = np.linspace(0, 1, 21)


class Check(NamedTuple):
    """The share of rows whose prevalence is in each bin of EDGES. Arrays are (bins,)."""

    bin_start: Array
    observed: Array
    lower: Array  # with upper, the middle 95% of the replicates
    median: Array
    upper: Array
    coverage: float  # the share of rows inside the middle 95% of their own replicates


def check(posterior: Posterior, rows: Rows, points: Parameters, rng: np.random.Generator) -> Check:
    """Replicate the rows once for each of `points` (points, ...), of the prior or the posterior."""
    shares: list[Array] = []
    num_below = np.zeros(len(rows.logit))
    for latent, log_sigma in zip(points.latent, points.log_sigma, strict=True):
        residuals = posterior.likelihood.residuals(latent)
        noise = rng.normal(0, np.exp(log_sigma), len(residuals))
        shares.append(_shares(rows.logit + (noise - residuals) / np.sqrt(rows.weight)))
        num_below += noise < residuals
    is_covered = np.abs(num_below / len(shares) - 0.5) < 0.475
    lower, median, upper = np.quantile(shares, [0.025, 0.5, 0.975], axis=0)
    return Check(EDGES[:-1], _shares(rows.logit), lower, median, upper, float(is_covered.mean()))


def _shares(logits: Array) -> Array:
    return np.histogram(expit(logits), len(EDGES) - 1, (0, 1))[0] / len(logits)
