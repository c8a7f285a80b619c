"""An AR(2) prior on a spline, as a linear map from independent innovations to its coefficients.

The coefficients are a stationary process c_t = 2 rho c_(t-1) - rho c_(t-2) + noise, whose lag-1
correlation is 2 rho / (1 + rho). They are written c = L e. Without a break, the *root* L is the
Cholesky factor of their correlation matrix, scaled so that the curve at a knot has the sd of the
innovations e. A *break* multiplies later variances by gamma: either those of the coefficients (the
marginal form), or those of the innovations, phased in over `pc_priors.RAMP` coefficients.

Rho and each gamma have a penalised-complexity (PC) prior, which is set by a tail probability
P(theta > U) = alpha. The sampler holds the logarithm of the *scaled PC distance* d(theta) / d(U),
with d as in pc_priors.py. That distance is exponential with rate -ln(alpha), whatever the other
parameters are. It is stored as the precision of a group that has no latents.
"""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.inference.priors import pc_priors
from smokecast.models.numerics.compiled import Indices, Matrix, Vector, compiled

STEP = 1e-5  # of the central differences in a log distance


class Process(NamedTuple):
    """An AR(2) process and its variants. Variant 0 has no break, and each other has one.

    Each variant has one log scaled PC distance: rho's for variant 0, and its own gamma's for the
    others.
    """

    counts: Indices  # (variants,): the coefficients from its break on
    form: Indices  # the number of coefficients, and whether breaks are marginal
    thresholds: Vector  # U for rho and for gamma


class Curves(NamedTuple):
    """The runs of latents that hold a process's first innovations, plus the parent curve's."""

    process: Process
    first_group: Indices  # (1,): the group of the first variant's log distance
    size: Indices  # (1,)
    start: Indices  # (curves,), among the latents
    parent: Indices  # (curves,): the start of an earlier curve, or -1
    variant: Indices  # (curves,)


_NONE, _ZERO = np.zeros(0, int), np.zeros(1, int)
NO_CURVES = Curves(Process(_NONE, np.zeros(2, int), np.zeros(2)), _ZERO, _ZERO, _NONE, _NONE, _NONE)


@compiled
def log_distances(curves: Curves, by_group: Vector) -> Vector:
    """Return a view of the variants' entries in a vector that is indexed by group."""
    return by_group[curves.first_group[0] : curves.first_group[0] + len(curves.process.counts)]


@compiled
def parameters(process: Process, log_distance: Vector, variant: int) -> tuple[float, float]:
    """Return a variant's rho and gamma, given the log scaled PC distances."""
    size, is_marginal, count = process.form[0], process.form[1] == 1, process.counts[variant]
    unit = pc_priors.rho_distance(process.thresholds[0], size)
    rho = pc_priors.rho_at(unit * np.exp(log_distance[0]), size)
    if variant == 0:
        return rho, 1.0
    unit = pc_priors.gamma_distance(process.thresholds[1], rho, count, is_marginal)
    return rho, pc_priors.gamma_at(unit * np.exp(log_distance[variant]), rho, count, is_marginal)


@compiled
def curve_variance(rho: float) -> float:
    """Return the curve's variance at a knot, when the coefficients have variance 1.

    The basis at a knot is (1, 4, 1) / 6.
    """
    first = 2 * rho / (1 + rho)
    return (18 + 16 * first + 2 * rho * (2 * first - 1)) / 36


@compiled
def root(process: Process, log_distance: Vector, variant: int) -> Matrix:
    """Return a variant's lower triangular root L: (size, size)."""
    rho, gamma = parameters(process, log_distance, variant)
    size, is_marginal = process.form[0], process.form[1] == 1
    start, scale = size - process.counts[variant], curve_variance(rho) ** -0.5
    unexplained = (1 - rho) * (1 + 3 * rho) / (1 + rho) ** 2
    matrix = np.zeros((size, size))
    matrix[0, 0], matrix[1, 0], matrix[1, 1] = 1, 2 * rho / (1 + rho), np.sqrt(unexplained)
    for row in range(2, size):
        matrix[row, row] = np.sqrt(unexplained * (1 - rho**2))
        for column in range(row):
            matrix[row, column] = rho * (2 * matrix[row - 1, column] - matrix[row - 2, column])
    for row in range(size):
        for column in range(row + 1):
            ramp = min(max((column - start + 1) / pc_priors.RAMP, 0.0), 1.0)
            share = (1.0 if row >= start else 0.0) if is_marginal else ramp
            matrix[row, column] *= scale * np.sqrt(1 + share * (gamma - 1))
    return matrix


@compiled
def roots(process: Process, log_distance: Vector) -> Array:
    """Return the roots of all variants: (variants, size, size)."""
    matrices = np.empty((len(log_distance), process.form[0], process.form[0]))
    for variant in range(len(log_distance)):
        matrix = root(process, log_distance, variant)
        for row in range(len(matrix)):
            for column in range(len(matrix)):
                matrices[variant, row, column] = matrix[row, column]
    return matrices


@compiled
def roots_vjp(process: Process, log_distance: Vector, by_roots: Array, gradient: Vector) -> None:
    """Add to the log distances' `gradient` the VJP of `roots` with `by_roots`.

    It uses central differences, which are good to nine digits here and far simpler than the
    analytic derivatives.
    """
    perturbed = log_distance.copy()
    for variant in range(len(log_distance)):
        for which in range(0, variant + 1, max(variant, 1)):  # rho, and its own gamma
            for step in (STEP, -STEP):
                perturbed[which] = log_distance[which] + step
                matrix = root(process, perturbed, variant)
                for row in range(len(matrix)):
                    for column in range(row + 1):
                        change = matrix[row, column] * by_roots[variant, row, column]
                        gradient[which] += change / (2 * step)
            perturbed[which] = log_distance[which]
