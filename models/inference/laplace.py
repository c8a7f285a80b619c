"""Finds the posterior's modes and the Gaussian approximation at each, from which warm-up starts.

Given the precisions tau and sigma, the model is nearly linear in the latents x. With n weighted
residuals e, their fitted values' Jacobian J, and the slack s of each bounded latent, Gauss-Newton
steps H^-1 grad f with a line search maximise

    f(x) = log prior(x, log tau, log sigma) - |e|^2 / (2 sigma^2) - n log sigma + sum log s
    H = J'J / sigma^2 + the prior's precision matrix + diag(1 / s^2).

The joint mode of the latents and precisions lies in the neck of the funnel, far from the mass. So
between steps the precisions are updated by EM (Dempster, Laird and Rubin, 1977, Journal of the
Royal Statistical Society B 39), with Normal(x, H^-1) standing in for the exact E-step. Let latent
j have the deviation d_j from its prior mean, that deviation's variance v_j, the prior precision
p_j and the fixed precision c_j. For a group of m latents with a Gamma(a, b) prior,

    tau <- (a + m / 2) / (b + sum_j c_j (d_j^2 + v_j) / 2)
    sigma^2 <- (|e|^2 + k sigma^2 + n0 median^2) / (n + n0),

where k = sum_j (1 - p_j v_j) is the effective number of unbounded latents. Two priors are not
conjugate, and are approximated. Sigma's log-normal prior counts as n0 = 1 / (2 sd^2) rows at its
median. A prior on a group's sd has b = 0, and a is its log density's current derivative in log
tau, but at least -m / 4.

EM is slow when the data say little about each latent, and the steps end long before it converges.
A model with many such groups then goes on with the fixed-point update of MacKay (1992, Neural
Computation 4), which is quicker but unsafe far from the mode, until the precisions too have
converged. With g = sum_j (1 - p_j v_j) in the group,

    tau <- (a + g / 2) / (b + sum_j c_j d_j^2 / 2).

An exponential prior of rate r on the sd then has a = r sd / 2 and b = 1 / (2 tau), which reproduce
its derivative in log tau.

A mode's *log mass* is f(x) - log det(H) / 2, which is the Laplace approximation (Tierney and
Kadane, 1986, Journal of the American Statistical Association 81) of the integral over the latents.
The precisions and sigma are held at their estimates, and are not integrated out.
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
TOLERANCE = 0.1  # an optimisation stops once a step raises the log density by less than this
PRECISION_TOLERANCE = 0.02  # and, with MacKay's update, changes no log precision by more than this
# Two optimisations found one mode if they end this close in log mass, and in prior sds of each
# latent.
SAME_LOG_MASS, SAME_LOCATION = 2.0, 1.5
START_SPREAD = 2.0  # in prior sds

# Gives the numerator and the denominator of each new precision, from the latents' variances.
RatioFn = Callable[[Hierarchy, Parameters, Array], tuple[Array, Array]]


class Mode(NamedTuple):
    """A local mode of the latents, with the EM estimates of the precisions and sigma."""

    centre: Parameters
    bounded_sd: Array  # (bounded,): the approximate posterior sd of each bounded latent
    log_mass: float  # the Laplace approximation, up to a constant


def factor_hessian(
    posterior: Posterior, centre: Parameters, jacobians: Iterable[Array], count: int
) -> Factor:
    """Factor H at `centre`, with J'J averaged over `count` Jacobians."""
    prior, structure = posterior.prior, posterior.structure
    hessian = structure.zeros()
    for each in jacobians:
        structure.add_rows(hessian, each, np.exp(-2 * centre.log_sigma) / count)
    precision = prior.precision(centre.log_precision)
    precision[: len(prior.upper)] += prior.slack(centre.latent) ** -2
    return structure.factor(hessian, precision)


def find_modes(
    posterior: Posterior,
    rng: np.random.Generator,
    starts: int,
    progress_fn: Callable[[float], None] = lambda done: None,
) -> list[Mode]:
    """Optimise from the prior mean and `starts` random points; return the modes by falling mass.

    Real surveys give several modes, which differ in how the unobserved components are shaped to fit
    a long series. Chains do not cross between them, and the mode nearest the prior mean can hold
    almost none of the mass. The search ends early if the first quarter of the starts find no second
    mode.
    """
    prior = posterior.prior
    first = _optimise_with_precisions(posterior, _start(prior, np.zeros(len(prior.mean))))

    # The search holds the precisions fixed, so that two runs to one mode give the same log mass.
    local_modes = [_optimise(posterior, first.centre)] if starts else []
    sd = START_SPREAD / np.sqrt(prior.precision(first.centre.log_precision))
    for attempt in range(starts):
        progress_fn(attempt / starts)
        if len(local_modes) == 1 and attempt >= starts / 4:
            break
        latent = _start(prior, rng.normal(0, sd)).latent
        local_mode = _optimise(posterior, first.centre._replace(latent=latent))
        if not any(_is_same_mode(prior, local_mode, known) for known in local_modes):
            local_modes.append(local_mode)

    # Modes that differ at the first one's precisions can merge once each has its own.
    others = [_optimise_with_precisions(posterior, each.centre) for each in local_modes[1:]]
    return rank(prior, [first, *others])


def follow_mode(posterior: Posterior, point: Array) -> Mode:
    """Return the mode near a flat point, which was a mode for slightly different data."""
    return _optimise_with_precisions(posterior, posterior.prior.split(point))


def rank(prior: Hierarchy, found: Iterable[Mode]) -> list[Mode]:
    """Keep the first of each set of equal modes, and sort them by falling mass."""
    modes: list[Mode] = []
    for mode in found:
        if not any(_is_same_mode(prior, mode, known) for known in modes):
            modes.append(mode)
    return sorted(modes, key=lambda mode: -mode.log_mass)


def _is_same_mode(prior: Hierarchy, first: Mode, second: Mode) -> bool:
    """Return whether two optimisations ended at the same mode."""
    gap = prior.deviation(first.centre.latent) - prior.deviation(second.centre.latent)
    distance = np.abs(gap * np.sqrt(prior.precision(first.centre.log_precision))).max()
    return abs(first.log_mass - second.log_mass) < SAME_LOG_MASS and distance < SAME_LOCATION


def _start(prior: Hierarchy, deviation: Array) -> Parameters:
    """Return a starting point with these deviations, but with the bounded latents in bounds."""
    bounded, latent = len(prior.upper), prior.accumulate(deviation)
    margin = 0.1 / np.sqrt(prior.fixed_precision[:bounded])
    latent[:bounded] = np.minimum(prior.mean[:bounded], prior.upper - margin)
    return Parameters(latent, np.log(prior.shape / prior.rate) / prior.power, prior.log_sigma[0])


def _optimise_with_precisions(posterior: Posterior, centre: Parameters) -> Mode:
    """Find a local mode of the latents, and estimate the precisions and sigma there."""
    mode = _optimise(posterior, centre, _em_ratio)
    if posterior.uses_mackay_updates:
        return _optimise(posterior, mode.centre, _mackay_ratio, PRECISION_TOLERANCE)
    return mode


def _optimise(
    posterior: Posterior,
    centre: Parameters,
    ratio_fn: RatioFn | None = None,
    precision_tolerance: float = np.inf,
) -> Mode:
    """Find a local mode by Gauss-Newton steps. `ratio_fn` updates the precisions between them."""
    prior = posterior.prior
    for _ in range(MAX_STEPS):
        residuals, jacobian = posterior.likelihood.linearise(centre)
        factored, before = (
            factor_hessian(posterior, centre, [jacobian], 1),
            _objective(posterior, centre, residuals),
        )
        step = factored.solve(_gradient(posterior, centre, residuals, jacobian))
        latent, log_density = backtrack(
            partial(_objective_at, posterior, centre), centre.latent, step, before
        )
        moved = centre._replace(latent=latent)
        centre = _update_precisions(posterior, moved, factored, ratio_fn) if ratio_fn else moved
        if (
            log_density - before < TOLERANCE
            and abs(centre.log_sigma - moved.log_sigma) < 0.05
            and np.all(np.abs(centre.log_precision - moved.log_precision) <= precision_tolerance)
        ):
            break
    bounded_sd = np.sqrt(posterior.structure.variances(factored)[: len(prior.upper)])
    return Mode(moved, bounded_sd, log_density - factored.log_determinant / 2)


def _objective_at(posterior: Posterior, centre: Parameters, latent: Array) -> float:
    """Return the objective f at `latent`, with the precisions and sigma of `centre`."""
    point = centre._replace(latent=latent)
    return _objective(posterior, point, posterior.likelihood.residuals(point))


def _objective(posterior: Posterior, point: Parameters, residuals: Array) -> float:
    """Return f: the log density, with a log barrier that keeps bounded latents off their bound."""
    slack = posterior.prior.slack(point.latent)
    if np.any(slack <= 0):
        return -np.inf
    misfit = (
        residuals @ residuals * np.exp(-2 * point.log_sigma) / 2 + len(residuals) * point.log_sigma
    )
    return float(posterior.prior.evaluate(point)[0] + np.log(slack).sum() - misfit)


def _gradient(posterior: Posterior, point: Parameters, residuals: Array, jacobian: Array) -> Array:
    """Return the gradient of f with respect to the latents."""
    prior, columns = posterior.prior, posterior.likelihood.columns
    score = np.bincount(columns.ravel(), (jacobian * residuals[:, None]).ravel(), len(prior.mean))
    gradient = prior.evaluate(point)[1].latent + score * np.exp(-2 * point.log_sigma)
    gradient[: len(prior.upper)] -= 1 / prior.slack(point.latent)
    return gradient


def _update_precisions(
    posterior: Posterior, centre: Parameters, factored: Factor, ratio_fn: RatioFn
) -> Parameters:
    """Update the precisions and sigma once."""
    prior, variances = posterior.prior, posterior.structure.variances(factored)
    residuals = posterior.likelihood.residuals(centre)
    members = prior.sum_by_group(np.ones_like(variances))
    shape, rate = ratio_fn(prior, centre, variances)

    # Each effective parameter has taken one degree of freedom from the residuals.
    effective_parameters = np.sum(
        (1 - prior.precision(centre.log_precision) * variances)[len(prior.upper) :]
    )
    expected = residuals @ residuals + effective_parameters * np.exp(2 * centre.log_sigma)
    # Sigma's prior is not conjugate. Count it as the rows that would give the same certainty.
    log_median, sd = prior.log_sigma
    prior_rows = 0.5 / sd**2
    variance = (expected + prior_rows * np.exp(2 * log_median)) / (len(residuals) + prior_rows)
    log_precision = centre.log_precision.copy()
    log_precision[members > 0] = np.log(shape[members > 0] / rate[members > 0])
    return Parameters(centre.latent, log_precision, np.log(variance) / 2)


def _em_ratio(prior: Hierarchy, centre: Parameters, variances: Array) -> tuple[Array, Array]:
    """Return the numerator and the denominator of each precision's EM update."""
    squares = prior.deviation(centre.latent) ** 2 + variances
    members = prior.sum_by_group(np.ones_like(squares))
    # A prior on the sd is not conjugate, so it is linearised at the current log precision.
    on_sd = prior.power < 0
    prior_gradient = prior.power * (
        prior.shape - prior.rate * np.exp(prior.power * centre.log_precision)
    )
    shape = members / 2 + np.where(on_sd, np.maximum(prior_gradient, -members / 4), prior.shape)
    rate = prior.sum_by_group(squares * prior.fixed_precision) / 2 + np.where(on_sd, 0, prior.rate)
    return shape, rate


def _mackay_ratio(prior: Hierarchy, centre: Parameters, variances: Array) -> tuple[Array, Array]:
    """Return the numerator and the denominator of each precision's update by MacKay's method."""
    effective = prior.sum_by_group(1 - prior.precision(centre.log_precision) * variances)
    squares = prior.sum_by_group(prior.deviation(centre.latent) ** 2 * prior.fixed_precision)
    on_sd, sd = prior.power < 0, np.exp(-centre.log_precision / 2)
    shape = np.where(on_sd, prior.rate * sd / 2, prior.shape)
    rate = np.where(on_sd, prior.shape * sd**2 / 2, prior.rate)
    return shape + effective / 2, rate + squares / 2
