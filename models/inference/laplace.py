"""A first, Gaussian, picture of the posterior, from which warm-up starts.

Given the precisions the model is nearly linear, so Gauss-Newton finds the latents' mode in a few
steps. The precisions are updated by EM between steps: their joint mode with the latents lies in
the neck of the funnel, far from the mass.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smokecast.models import Array
from smokecast.models.inference.elimination import Level, colour, eliminate, solve
from smokecast.models.inference.hierarchy import Hierarchy, Parameters
from smokecast.models.inference.posterior import Posterior

MAX_STEPS = 30
EM_DRAWS = 32
SETTLED = 0.1  # a gain in log density this small ends a climb
# Two climbs reached one summit if they end this near in log mass, and in prior sds of each latent.
SAME_HEIGHT, SAME_PLACE = 2.0, 1.5
START_SPREAD = 2.0  # in prior sds


class Mode(NamedTuple):
    centre: Parameters
    bounded_sd: Array  # (bounded,)
    log_mass: float  # Laplace's estimate, up to a constant


def factor(
    posterior: Posterior, centre: Parameters, information: sparse.csr_array
) -> tuple[list[Level], Array]:
    """Factor the latents' curvature. Returns the levels and the bounded latents' precision."""
    differences = posterior.prior.differences()
    precision = posterior.prior.precision(centre.log_precision)
    hessian = differences.T @ sparse.diags_array(precision) @ differences
    hessian = sparse.csr_array(hessian + information * np.exp(-2 * centre.log_sigma))
    return eliminate(hessian, precision, posterior.layout)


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
    noise = rng.standard_normal((len(prior.mean), EM_DRAWS))
    first = _climb(posterior, _start(prior, np.zeros(len(prior.mean))), noise)

    # The search holds the precisions still, so that two climbs to one mode end at the same height.
    summits = [_climb(posterior, first.centre)] if starts else []
    sd = START_SPREAD / np.sqrt(prior.precision(first.centre.log_precision))
    for attempt in range(starts):
        progress_fn(attempt / starts)
        if len(summits) == 1 and attempt >= starts / 4:
            break
        latent = _start(prior, rng.normal(0, sd)).latent
        summit = _climb(posterior, first.centre._replace(latent=latent))
        if not any(_coincide(prior, summit, known) for known in summits):
            summits.append(summit)

    modes = [first, *(_climb(posterior, summit.centre, noise) for summit in summits[1:])]
    return sorted(modes, key=lambda mode: -mode.log_mass)


def _coincide(prior: Hierarchy, first: Mode, second: Mode) -> bool:
    gap = prior.differences() @ (first.centre.latent - second.centre.latent)
    distance = np.abs(gap * np.sqrt(prior.precision(first.centre.log_precision))).max()
    return abs(first.log_mass - second.log_mass) < SAME_HEIGHT and distance < SAME_PLACE


def _start(prior: Hierarchy, deviation: Array) -> Parameters:
    bounded = len(prior.upper)
    latent = sparse.linalg.spsolve_triangular(prior.differences(), prior.mean + deviation)
    margin = 0.1 / np.sqrt(prior.fixed_precision[:bounded])
    latent[:bounded] = np.minimum(prior.mean[:bounded], prior.upper - margin)
    return Parameters(latent, np.log(prior.shape / prior.rate), prior.log_sigma[0])


def _climb(posterior: Posterior, centre: Parameters, noise: Array | None = None) -> Mode:
    """Given standard normal `noise` (latents, draws), the precisions climb too."""
    bounded = len(posterior.prior.upper)
    for _ in range(MAX_STEPS):
        information = posterior.least_squares.information(centre.latent[:, None])
        levels, leading = factor(posterior, centre, information)
        leading += np.diag((posterior.prior.upper - centre.latent[:bounded]) ** -2)
        root = np.linalg.cholesky(np.linalg.inv(leading))

        step = solve(levels, leading, _gradient(posterior, centre))
        centre, gain = _line_search(posterior, centre, step)
        roots = [root, *(level.root for level in levels)]
        log_volume = sum(np.linalg.slogdet(block).logabsdet.sum() for block in roots)
        log_mass = _objective(posterior, centre) + _outer_terms(posterior, centre) + log_volume
        mode = Mode(centre, np.linalg.norm(root, axis=1), log_mass)
        if noise is not None:
            spread = colour(levels, root @ noise[:bounded], noise[bounded:])
            centre = _update_precisions(posterior, centre, spread, information)
        if gain < SETTLED and abs(centre.log_sigma - mode.centre.log_sigma) < 0.05:
            break
    return mode


def _outer_terms(posterior: Posterior, point: Parameters) -> float:
    """The part of the log density that `_objective` leaves out."""
    prior = posterior.prior
    log_median, sd = prior.log_sigma
    return float(
        np.log(prior.precision(point.log_precision)).sum() / 2
        + np.sum(prior.shape * point.log_precision - prior.rate * np.exp(point.log_precision))
        - ((point.log_sigma - log_median) / sd) ** 2 / 2
        - posterior.least_squares.num_rows * point.log_sigma
    )


def _objective(posterior: Posterior, point: Parameters) -> float:
    """The latents' log density, with a log barrier that holds the bounded ones off their bound."""
    prior = posterior.prior
    slack = prior.upper - point.latent[: len(prior.upper)]
    if np.any(slack <= 0):
        return -np.inf
    deviation = prior.differences() @ point.latent - prior.mean
    residuals = posterior.least_squares.residuals(point.latent[:, None]) / np.exp(point.log_sigma)
    squares = prior.precision(point.log_precision) @ deviation**2 + np.sum(residuals**2)
    return float(np.log(slack).sum() - squares / 2)


def _gradient(posterior: Posterior, point: Parameters) -> Array:
    prior, differences = posterior.prior, posterior.prior.differences()
    pull = prior.precision(point.log_precision) * (prior.mean - differences @ point.latent)
    gradient: Array = differences.T @ pull
    gradient += posterior.least_squares.score(point.latent) * np.exp(-2 * point.log_sigma)
    gradient[: len(prior.upper)] -= 1 / (prior.upper - point.latent[: len(prior.upper)])
    return gradient


def _line_search(posterior: Posterior, point: Parameters, step: Array) -> tuple[Parameters, float]:
    before = _objective(posterior, point)
    for halvings in range(30):
        moved = point._replace(latent=point.latent + step / 2**halvings)
        if (gain := _objective(posterior, moved) - before) >= 0:
            return moved, gain
    return point, 0.0


def _update_precisions(
    posterior: Posterior, centre: Parameters, spread: Array, information: sparse.csr_array
) -> Parameters:
    """One EM step. `spread` (latents, draws) holds draws of the approximation around zero."""
    prior, differences = posterior.prior, posterior.prior.differences()
    squares = (differences @ centre.latent - prior.mean) ** 2
    squares += np.mean((differences @ spread) ** 2, axis=1)
    shape = prior.shape + prior.sum_by_group(np.ones_like(squares)) / 2
    rate = prior.rate + prior.sum_by_group(squares) / 2

    residuals = posterior.least_squares.residuals(centre.latent[:, None])
    expected = np.sum(residuals**2) + np.sum(spread * (information @ spread)) / EM_DRAWS
    # Sigma's prior is not conjugate. Count it as the rows that would give the same certainty.
    log_median, sd = prior.log_sigma
    prior_rows = 0.5 / sd**2
    variance = (expected + prior_rows * np.exp(2 * log_median)) / (len(residuals) + prior_rows)
    return Parameters(centre.latent, np.log(shape / rate), np.log(variance) / 2)
