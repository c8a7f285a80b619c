"""Fits the transition model by Laplace approximation, and draws from that approximation.

The outer variables (the scales) maximise their marginal posterior, with the inner variables
integrated out. The inner variables are at their mode conditional on the outer ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from smokecast.models import Array
from smokecast.models.numerics.line_search import backtrack
from smokecast.models.transitions.posterior import Linearised, TransitionPosterior

MAX_STEPS, MAX_ROUNDS = 200, 8
MAX_STEP_LENGTH = 2.0  # in any unconstrained coordinate
TOLERANCE = 3e-3  # converged when a full Gauss-Newton step would add less to the log density
OUTER_TOLERANCE = 0.05  # converged when a round adds less to the log marginal density
CORRECTIONS = 2  # Gauss-Newton steps applied to each draw


class TransitionMode(NamedTuple):
    """The unconstrained mode, the data model linearised there, and whether the search converged."""

    position: Array
    linearised: Linearised
    is_converged: bool


def find_mode(posterior: TransitionPosterior) -> TransitionMode:
    """Optimise the inner and outer variables in turn until the marginal density converges."""
    mode = _optimise_inner(posterior, posterior.start)
    for _ in range(MAX_ROUNDS if posterior.is_outer.any() else 0):
        position, improvement = _optimise_outer(posterior, mode)
        mode = _optimise_inner(posterior, position)
        if improvement < OUTER_TOLERANCE:
            return mode
    return mode._replace(is_converged=mode.is_converged and not posterior.is_outer.any())


def draw(
    posterior: TransitionPosterior, mode: TransitionMode, size: int, rng: np.random.Generator
) -> Array:
    """Draw positions (size, variables) from the Laplace approximation, with outer variables fixed.

    Initiation and cessation trade off along a curved ridge, which normal draws would leave. Each
    draw is therefore corrected until its fitted values approach those of the linearised model.
    """
    hessian = posterior.hessian(mode.position, mode.linearised, smoothing=1)
    factor, num_rows = posterior.factor(hessian, posterior.is_inner), posterior.num_rows
    rows, columns = hessian.rows[:num_rows], posterior.columns[:num_rows]

    def residual(offset: Array, linear_prediction: Array) -> Array:
        """Return the weighted gap between the linearised and the exact fitted values."""
        expected = posterior.integrands.values(posterior.values(mode.position + offset))
        return linear_prediction - hessian.data_weight * (expected - mode.linearised.expected)

    draws = np.empty((size, len(mode.position)))
    for each in draws:
        noise = np.sqrt(hessian.diagonal) * rng.standard_normal(len(each)) * posterior.is_inner
        offset = factor.solve(
            noise + posterior.jacobian_transpose(hessian, rng.standard_normal(len(hessian.rows)))
        )
        linear_prediction = np.sum(rows * offset[columns], axis=1)
        error = residual(offset, linear_prediction)
        for _ in range(CORRECTIONS):
            step = factor.solve(posterior.jacobian_transpose(hessian, error))
            moved = offset + step / max(np.abs(step).max(), 1)
            if np.sum((new_error := residual(moved, linear_prediction)) ** 2) >= np.sum(error**2):
                break
            offset, error = moved, new_error
        each[:] = mode.position + offset
    return draws


def outer_sd(posterior: TransitionPosterior, mode: TransitionMode) -> Array:
    """Return each outer variable's sd given the others, by finite differences.

    The sd is NaN where the negative log marginal density is not convex.
    """
    values, sd = posterior.values(mode.position)[posterior.is_outer], []
    for step in np.diag(0.01 * np.maximum(np.abs(values), 0.1)):
        objective = [
            _neg_log_marginal(values + side * step, posterior, mode) for side in (-1, 0, 1)
        ]
        second_difference = np.diff(objective, 2).item()
        sd.append(step.sum() / np.sqrt(second_difference) if second_difference > 0 else np.nan)
    return np.array(sd)


def _optimise_inner(posterior: TransitionPosterior, position: Array) -> TransitionMode:
    """Find the inner variables' conditional mode by Gauss-Newton steps with a line search."""
    for _ in range(MAX_STEPS):
        linearised = posterior.linearise(position)
        hessian = posterior.hessian(position, linearised, smoothing=0)
        step = -posterior.factor(hessian, posterior.is_inner).solve(hessian.gradient)
        if -step @ hessian.gradient / 2 < TOLERANCE:
            return TransitionMode(position, linearised, True)
        step /= max(np.abs(step).max() / MAX_STEP_LENGTH, 1)
        position, _ = backtrack(
            lambda at: -posterior.neg_log_density(at), position, step, -hessian.neg_log_density
        )
    return TransitionMode(position, posterior.linearise(position), False)


def _optimise_outer(posterior: TransitionPosterior, mode: TransitionMode) -> tuple[Array, float]:
    """Maximise the outer variables' marginal density; return the position and the improvement.

    The joint mode with the inner variables would not do, because it puts every sd at 0.
    """
    start = posterior.values(mode.position)[posterior.is_outer]
    bounds = np.transpose(posterior.model.bounds)[posterior.is_outer]
    options = {"eps": 1e-5, "gtol": 0.02, "ftol": 1e-9}
    best = minimize(
        _neg_log_marginal, start, (posterior, mode), "L-BFGS-B", bounds=bounds, options=options
    )
    return _with_outer(best.x, posterior, mode), _neg_log_marginal(
        start, posterior, mode
    ) - best.fun


def _with_outer(outer: Array, posterior: TransitionPosterior, mode: TransitionMode) -> Array:
    """Return the mode's position, with the outer variables set to the values `outer`."""
    values, bounds = posterior.values(mode.position).copy(), posterior.model.bounds
    values[posterior.is_outer] = outer
    return np.where(posterior.is_outer, bounds.position(bounds.inside(values, 1e-9)), mode.position)


def _neg_log_marginal(outer: Array, posterior: TransitionPosterior, mode: TransitionMode) -> float:
    """Return the Laplace approximation to the outer variables' negative log marginal density.

    The data model stays linearised at `mode`.
    """
    position = _with_outer(outer, posterior, mode)
    local, smoothed = (
        posterior.hessian(position, mode.linearised, smoothing) for smoothing in (0, 1)
    )
    improvement = (
        local.gradient @ posterior.factor(local, posterior.is_inner).solve(local.gradient) / 2
    )
    log_determinant = posterior.factor(smoothed, posterior.is_inner).log_determinant
    if len(posterior.model.sums):
        # A zero sum locates the effects, but each still counts as a draw from its prior.
        free, constrained = (
            posterior.factor(smoothed, posterior.is_random, has) for has in (False, True)
        )
        log_determinant += free.log_determinant - constrained.log_determinant
    return local.neg_log_density - improvement + log_determinant / 2
