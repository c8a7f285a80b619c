"""An AR2 prior on a spline, as a map from independent innovations to coefficients.

The sampler does not hold rho or a gamma, but its *reach*: its distance from the base model, over
that of the value in its prior statement. A reach is exponential, with rate -ln(probability).
"""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.inference.priors import pc_priors
from smokecast.models.numerics.compiled import Indices, Matrix, Vector, compiled

STEP = 1e-5  # of the central differences in a log reach


class Process(NamedTuple):
    """Variant 0 has no break, and each other has one. Its log reach is rho's, or its gamma's."""

    counts: Indices  # (variants,): the coefficients from its break on
    form: Indices  # the number of coefficients, and whether breaks are marginal
    stated: Vector  # the rho and the gamma of the prior statements


class Curves(NamedTuple):
    """Runs of latents that are a process's first innovations, each plus its parent curve's."""

    process: Process
    reach: Indices  # (1,): the group of the first variant's log reach
    size: Indices  # (1,)
    start: Indices  # (curves,), among the latents
    parent: Indices  # (curves,): the start of an earlier curve, or -1
    variant: Indices  # (curves,)


_NONE, _ZERO = np.zeros(0, int), np.zeros(1, int)
NO_CURVES = Curves(Process(_NONE, np.zeros(2, int), np.zeros(2)), _ZERO, _ZERO, _NONE, _NONE, _NONE)


@compiled
def log_distances(curves: Curves, by_group: Vector) -> Vector:
    """A view of the variants' entries."""
    return by_group[curves.reach[0] : curves.reach[0] + len(curves.process.counts)]


@compiled
def parameters(process: Process, log_reach: Vector, variant: int) -> tuple[float, float]:
    """rho and gamma"""
    size, is_marginal, count = process.form[0], process.form[1] == 1, process.counts[variant]
    unit = pc_priors.rho_distance(process.stated[0], size)
    rho = pc_priors.rho_at(unit * np.exp(log_reach[0]), size)
    if variant == 0:
        return rho, 1.0
    unit = pc_priors.gamma_distance(process.stated[1], rho, count, is_marginal)
    return rho, pc_priors.gamma_at(unit * np.exp(log_reach[variant]), rho, count, is_marginal)


@compiled
def curve_variance(rho: float) -> float:
    """At a knot, where the basis is (1, 4, 1) / 6, when the coefficients have variance 1."""
    first = 2 * rho / (1 + rho)
    return (18 + 16 * first + 2 * rho * (2 * first - 1)) / 36


@compiled
def root(process: Process, log_reach: Vector, variant: int) -> Matrix:
    """Lower triangular, and scaled so that the curve has the innovations' sd before any break."""
    rho, gamma = parameters(process, log_reach, variant)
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
def roots(process: Process, log_reach: Vector) -> Array:
    """(variants, size, size)"""
    matrices = np.empty((len(log_reach), process.form[0], process.form[0]))
    for variant in range(len(log_reach)):
        matrix = root(process, log_reach, variant)
        for row in range(len(matrix)):
            for column in range(len(matrix)):
                matrices[variant, row, column] = matrix[row, column]
    return matrices


@compiled
def roots_vjp(process: Process, log_reach: Vector, slopes: Array, gradient: Vector) -> None:
    """Add to the log reaches' gradient, from the slopes in the roots.

    Differences are good to nine digits here, and far plainer than the derivatives.
    """
    moved = log_reach.copy()
    for variant in range(len(log_reach)):
        for which in range(0, variant + 1, max(variant, 1)):  # rho, and its own gamma
            for step in (STEP, -STEP):
                moved[which] = log_reach[which] + step
                matrix = root(process, moved, variant)
                for row in range(len(matrix)):
                    for column in range(row + 1):
                        change = matrix[row, column] * slopes[variant, row, column]
                        gradient[which] += change / (2 * step)
            moved[which] = log_reach[which]
