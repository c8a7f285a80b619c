"""A first, Gaussian, picture of the posterior, from which warm-up starts.

Given the precisions the model is nearly linear, so Gauss-Newton finds the latents' mode in a few
steps. The precisions are updated by EM between steps: their joint mode with the latents lies in
the neck of the funnel, far from the mass.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.priors.hierarchy import Hierarchy, Parameters
from smokecast.models.numerics.block_cholesky import Factor
from smokecast.models.numerics.line_search import backtrack

MAX_STEPS = 30
SETTLED = 0.1  # a gain in log density this small ends a climb
# Two climbs reached one summit if they end this near in log mass, and in prior sds of each latent.
SAME_HEIGHT, SAME_PLACE = 2.0, 1.5
START_SPREAD = 2.0  # in prior sds


class Mode(NamedTuple):
    centre: Parameters
    bounded_sd: Array  # (bounded,)
    log_mass: float  # Laplace's estimate, up to a constant


def factor_hessian(
    posterior: Posterior, centre: Parameters, slopes: Iterable[Array], count: int
) -> Factor:
    """Factor the latents' curvature, with the data's part averaged over `count` sets of slopes."""
    prior, structure = posterior.prior, posterior.structure
    curvature = structure.zeros()
    for each in slopes:
        structure.add_rows(curvature, each, np.exp(-2 * centre.log_sigma) / count)
    precision = prior.precision(centre.log_precision)
    precision[: len(prior.upper)] += prior.slack(centre.latent) ** -2
    return structure.factor(curvature, precision)


def find_modes(
    posterior: Posterior,
    rng: np.random.Generator,
    starts: int,
    progress_fn: Callable[[float], None] = lambda done: None,
) -> list[Mode]:
    """Climb from the prior's centre and from `starts` scattered points. The heaviest comes first.

    Real surveys give several modes, which differ in how the unobserved heads are bent to fit a long
    series. Chains do not cross between them, and the nearest can hold almost none of the mass.
    About one start in six finds the heaviest. The search ends early if its first quarter agrees.
    """
    prior = posterior.prior
    first = _climb(posterior, _start(prior, np.zeros(len(prior.mean))), is_free=True)

    # The search holds the precisions still, so that two climbs to one mode end at the same height.
    summits = [_climb(posterior, first.centre, is_free=False)] if starts else []
    sd = START_SPREAD / np.sqrt(prior.precision(first.centre.log_precision))
    for attempt in range(starts):
        progress_fn(attempt / starts)
        if len(summits) == 1 and attempt >= starts / 4:
            break
        latent = _start(prior, rng.normal(0, sd)).latent
        summit = _climb(posterior, first.centre._replace(latent=latent), is_free=False)
        if not any(_coincide(prior, summit, known) for known in summits):
            summits.append(summit)

    modes = [first, *(_climb(posterior, summit.centre, is_free=True) for summit in summits[1:])]
    return sorted(modes, key=lambda mode: -mode.log_mass)


def _coincide(prior: Hierarchy, first: Mode, second: Mode) -> bool:
    gap = prior.deviation(first.centre.latent) - prior.deviation(second.centre.latent)
    distance = np.abs(gap * np.sqrt(prior.precision(first.centre.log_precision))).max()
    return abs(first.log_mass - second.log_mass) < SAME_HEIGHT and distance < SAME_PLACE


def _start(prior: Hierarchy, deviation: Array) -> Parameters:
    bounded, latent = len(prior.upper), prior.accumulate(deviation)
    margin = 0.1 / np.sqrt(prior.fixed_precision[:bounded])
    latent[:bounded] = np.minimum(prior.mean[:bounded], prior.upper - margin)
    return Parameters(latent, np.log(prior.shape / prior.rate) / prior.power, prior.log_sigma[0])


def _climb(posterior: Posterior, centre: Parameters, is_free: bool) -> Mode:
    """With `is_free`, the precisions climb too."""
    prior = posterior.prior
    for _ in range(MAX_STEPS):
        residuals, slopes = posterior.likelihood.linearise(centre)
        factored, before = (
            factor_hessian(posterior, centre, [slopes], 1),
            _objective(posterior, centre, residuals),
        )
        step = factored.solve(_gradient(posterior, centre, residuals, slopes))
        latent, height = backtrack(partial(_height, posterior, centre), centre.latent, step, before)
        moved = centre._replace(latent=latent)
        centre = _update_precisions(posterior, moved, factored) if is_free else moved
        if height - before < SETTLED and abs(centre.log_sigma - moved.log_sigma) < 0.05:
            break
    bounded_sd = np.sqrt(posterior.structure.variances(factored)[: len(prior.upper)])
    return Mode(moved, bounded_sd, height - factored.log_determinant / 2)


def _height(posterior: Posterior, centre: Parameters, latent: Array) -> float:
    point = centre._replace(latent=latent)
    return _objective(posterior, point, posterior.likelihood.residuals(point))


def _objective(posterior: Posterior, point: Parameters, residuals: Array) -> float:
    """The log density, with a log barrier that holds the bounded latents off their bound."""
    slack = posterior.prior.slack(point.latent)
    if np.any(slack <= 0):
        return -np.inf
    fit = (
        residuals @ residuals * np.exp(-2 * point.log_sigma) / 2 + len(residuals) * point.log_sigma
    )
    return float(posterior.prior.evaluate(point)[0] + np.log(slack).sum() - fit)


def _gradient(posterior: Posterior, point: Parameters, residuals: Array, slopes: Array) -> Array:
    prior, columns = posterior.prior, posterior.likelihood.columns
    score = np.bincount(columns.ravel(), (slopes * residuals[:, None]).ravel(), len(prior.mean))
    gradient = prior.evaluate(point)[1].latent + score * np.exp(-2 * point.log_sigma)
    gradient[: len(prior.upper)] -= 1 / prior.slack(point.latent)
    return gradient


def _update_precisions(posterior: Posterior, centre: Parameters, factored: Factor) -> Parameters:
    """One EM step."""
    prior, variances = posterior.prior, posterior.structure.variances(factored)
    residuals = posterior.likelihood.residuals(centre)
    squares = prior.deviation(centre.latent) ** 2 + variances
    members = prior.sum_by_group(np.ones_like(squares))
    # A prior on the sd is not conjugate, so its pull is taken where the precision stands now.
    on_sd = prior.power < 0
    pull = prior.power * (prior.shape - prior.rate * np.exp(prior.power * centre.log_precision))
    shape = members / 2 + np.where(on_sd, np.maximum(pull, -members / 4), prior.shape)
    rate = prior.sum_by_group(squares * prior.fixed_precision) / 2 + np.where(on_sd, 0, prior.rate)

    # Whatever precision the latents do not owe to the prior, the residuals have lost.
    fitted = np.sum((1 - prior.precision(centre.log_precision) * variances)[len(prior.upper) :])
    expected = residuals @ residuals + fitted * np.exp(2 * centre.log_sigma)
    # Sigma's prior is not conjugate. Count it as the rows that would give the same certainty.
    log_median, sd = prior.log_sigma
    prior_rows = 0.5 / sd**2
    variance = (expected + prior_rows * np.exp(2 * log_median)) / (len(residuals) + prior_rows)
    log_precision = centre.log_precision.copy()
    log_precision[members > 0] = np.log(shape[members > 0] / rate[members > 0])
    return Parameters(centre.latent, log_precision, np.log(variance) / 2)
