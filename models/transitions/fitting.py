"""Finds the mode, with the inner variables integrated out to choose the outer ones, and draws."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from smokecast.models import Array
from smokecast.models.numerics.line_search import backtrack
from smokecast.models.transitions.posterior import Linearised, TransitionPosterior

MAX_STEPS, MAX_ROUNDS = 200, 8
LONGEST_STEP = 2.0  # in any position
SETTLED = 3e-3  # the gain in log density that a full step would bring
SAME_SCALES = 0.05  # a round that gains less than this is the last
CORRECTIONS = 2  # of each draw


class TransitionMode(NamedTuple):
    position: Array
    near: Linearised
    is_converged: bool


def find_mode(posterior: TransitionPosterior) -> TransitionMode:
    mode = _climb(posterior, posterior.start)
    for _ in range(MAX_ROUNDS if posterior.is_outer.any() else 0):
        position, gain = _choose_outer(posterior, mode)
        mode = _climb(posterior, position)
        if gain < SAME_SCALES:
            return mode
    return mode._replace(is_converged=mode.is_converged and not posterior.is_outer.any())


def draw(
    posterior: TransitionPosterior, mode: TransitionMode, size: int, rng: np.random.Generator
) -> Array:
    """Positions (size, variables), from Laplace's approximation with the outer variables held.

    Uptake and quitting trade off along a curved ridge, which a normal's draws would leave. So each
    is moved back, until its rows expect what they would if the ridge were straight.
    """
    curvature = posterior.curvature(mode.position, mode.near, blur=1)
    factor, num_rows = posterior.factor(curvature, posterior.is_inner), posterior.num_rows
    rows, columns = curvature.rows[:num_rows], posterior.columns[:num_rows]

    def miss(offset: Array, aim: Array) -> Array:
        expected = posterior.integrands.values(posterior.values(mode.position + offset))
        return aim - curvature.data_weight * (expected - mode.near.expected)

    draws = np.empty((size, len(mode.position)))
    for each in draws:
        noise = np.sqrt(curvature.diagonal) * rng.standard_normal(len(each)) * posterior.is_inner
        offset = factor.solve(
            noise + posterior.pull(curvature, rng.standard_normal(len(curvature.rows)))
        )
        aim = np.sum(rows * offset[columns], axis=1)
        missed = miss(offset, aim)
        for _ in range(CORRECTIONS):
            step = factor.solve(posterior.pull(curvature, missed))
            moved = offset + step / max(np.abs(step).max(), 1)
            if np.sum((left := miss(moved, aim)) ** 2) >= np.sum(missed**2):
                break
            offset, missed = moved, left
        each[:] = mode.position + offset
    return draws


def outer_sd(posterior: TransitionPosterior, mode: TransitionMode) -> Array:
    """Of each outer variable's value, given the others. NaN where the cost does not curve up."""
    values, sd = posterior.values(mode.position)[posterior.is_outer], []
    for step in np.diag(0.01 * np.maximum(np.abs(values), 0.1)):
        costs = [_marginal_cost(values + side * step, posterior, mode) for side in (-1, 0, 1)]
        bend = np.diff(costs, 2).item()
        sd.append(step.sum() / np.sqrt(bend) if bend > 0 else np.nan)
    return np.array(sd)


def _climb(posterior: TransitionPosterior, position: Array) -> TransitionMode:
    for _ in range(MAX_STEPS):
        near = posterior.linearise(position)
        curvature = posterior.curvature(position, near, blur=0)
        step = -posterior.factor(curvature, posterior.is_inner).solve(curvature.gradient)
        if -step @ curvature.gradient / 2 < SETTLED:
            return TransitionMode(position, near, True)
        step /= max(np.abs(step).max() / LONGEST_STEP, 1)
        position, _ = backtrack(lambda at: -posterior.cost(at), position, step, -curvature.cost)
    return TransitionMode(position, posterior.linearise(position), False)


def _choose_outer(posterior: TransitionPosterior, mode: TransitionMode) -> tuple[Array, float]:
    """Their joint mode with the inner ones would put every sd at 0."""
    start = posterior.values(mode.position)[posterior.is_outer]
    bounds = np.transpose(posterior.model.bounds)[posterior.is_outer]
    options = {"eps": 1e-5, "gtol": 0.02, "ftol": 1e-9}
    best = minimize(
        _marginal_cost, start, (posterior, mode), "L-BFGS-B", bounds=bounds, options=options
    )
    return _with_outer(best.x, posterior, mode), _marginal_cost(start, posterior, mode) - best.fun


def _with_outer(outer: Array, posterior: TransitionPosterior, mode: TransitionMode) -> Array:
    values, bounds = posterior.values(mode.position).copy(), posterior.model.bounds
    values[posterior.is_outer] = outer
    return np.where(posterior.is_outer, bounds.position(bounds.inside(values, 1e-9)), mode.position)


def _marginal_cost(outer: Array, posterior: TransitionPosterior, mode: TransitionMode) -> float:
    """Laplace's, with the data rows as linear as they are at the mode."""
    position = _with_outer(outer, posterior, mode)
    sharp, blurred = (posterior.curvature(position, mode.near, blur) for blur in (0, 1))
    gain = sharp.gradient @ posterior.factor(sharp, posterior.is_inner).solve(sharp.gradient) / 2
    volume = posterior.factor(blurred, posterior.is_inner).log_determinant
    if len(posterior.model.sums):
        # A zero sum places the effects, but each still counts as a draw from its prior.
        free, tied = (posterior.factor(blurred, posterior.is_random, has) for has in (False, True))
        volume += free.log_determinant - tied.log_determinant
    return sharp.cost - gain + volume / 2
