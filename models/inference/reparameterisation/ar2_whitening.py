"""Lets the whitened coordinates of AR2 curves follow their sd, rho and the gammas.

The whitening pictures each curve as normal, with a precision from the data and one from its prior.
When the prior changes so do the curve's mean and covariance, and its coordinates are *bent* to
match. Where data hold a curve this does nothing, and where none do it leaves plain innovations.

Curves are innovations as at the centre (see curves.py), in their prior's sds there. A *score* is a
curve that has been whitened. `gain` is as in transform.py.
"""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.numerics import batched_cholesky
from smokecast.models.numerics.batched_cholesky import add_product
from smokecast.models.numerics.compiled import Indices, Matrix, Vector, add_multiple, compiled, dot


class ConditionalWhitening(NamedTuple):
    """Square matrices are flattened."""

    group: Indices  # (1,): of the prior's precision
    variant: Indices  # (curves,)
    starts: Indices  # (curves,), among the latents
    from_data: Matrix  # (size * size, curves): the data's precision
    first: Matrix  # (size * size, curves): the whole precision's factor at the centre
    force: Matrix  # (size, curves): that precision times the mean
    mean: Matrix  # (size, curves), as a score


IDENTITY = ConditionalWhitening(np.zeros(1, int), *np.zeros((2, 0), int), *np.zeros((4, 0, 0)))


def isolate_curve(root: Array, places: Array) -> Array:
    """Turn a block's root so that a curve is a lower triangle times the coordinates in its places.

    The other coordinates turn as little as they can.
    """
    triangle = np.linalg.cholesky(root[places] @ root[places].T)
    turn, others = np.empty_like(root), np.delete(np.arange(len(root)), places)
    turn[:, places] = axes = np.linalg.solve(triangle, root[places]).T
    left, _, right = np.linalg.svd((np.eye(len(root)) - axes @ axes.T)[:, others], False)
    turn[:, others] = left @ right
    return root @ turn


def build(
    group: Array, variant: Array, starts: Array, roots: Array, mean: Array
) -> ConditionalWhitening:
    """Curves are their `mean` (curves, size) plus their triangular `roots` times their scores."""
    first = np.linalg.inv(roots)
    precision = first.mT @ first
    by_curve = (
        precision - np.eye(mean.shape[1]),
        first,
        np.matvec(precision, mean),
        np.matvec(first, mean),
    )
    return ConditionalWhitening(
        group, variant, starts, *(each.reshape(len(mean), -1).T.copy() for each in by_curve)
    )


@compiled
def forward(bending: ConditionalWhitening, ratio: Array, gain: Vector, values: Vector) -> None:
    """In place, on whitened coordinates that are in their latents' places."""
    if len(ratio):
        factor, shift = _picture(bending, _priors(ratio, gain[bending.group[0]])[1])
        curves = _read(bending, values)
        add_multiple(curves.ravel(), 1.0, shift.ravel())
        batched_cholesky.solve(factor, curves)
        bent = _times(bending.first, curves, False)
        add_multiple(bent.ravel(), -1.0, bending.mean.ravel())
        _write(bending, bent, values)


@compiled
def vjp(
    bending: ConditionalWhitening,
    ratio: Array,
    gain: Vector,
    unbent: Vector,
    slopes: Vector,
    by_ratio: Array,
    by_gain: Vector,
) -> float:
    """Takes `slopes` back through `bend`, in place. Returns the log Jacobian."""
    if not len(ratio):
        return 0.0
    inverses, priors = _priors(ratio, gain[bending.group[0]])
    factor, shift = _picture(bending, priors)
    curves = _read(bending, unbent)
    add_multiple(curves.ravel(), 1.0, shift.ravel())
    batched_cholesky.solve(factor, curves)

    by_score = _times(bending.first, _read(bending, slopes), True)
    batched_cholesky.solve_transposed(factor, by_score)
    _write(bending, by_score, slopes)
    by_force = by_score.copy()
    batched_cholesky.solve(factor, by_force)

    size, by_factor, volumes = len(curves), np.zeros(factor.shape), np.ones(curves.shape[1])
    for row in range(size):
        for column in range(row + 1):
            add_product(by_factor[row, column], -1.0, by_score[row], curves[column])
            add_product(by_factor[row, column], -1.0, shift[row], by_force[column])
        for curve in range(len(volumes)):
            by_factor[row, row, curve] -= 1 / factor[row, row, curve]
            volumes[curve] *= bending.first[row * size + row, curve] / factor[row, row, curve]
    batched_cholesky.factor_vjp(factor, by_factor)
    by_log_gain = _pull_priors(bending.variant, inverses, priors, by_factor, by_ratio)
    by_gain[bending.group[0]] += by_log_gain / gain[bending.group[0]]
    log_jacobian = 0.0
    for volume in volumes:
        log_jacobian += np.log(volume)
    return log_jacobian


@compiled
def inverse(bending: ConditionalWhitening, ratio: Array, gain: Vector, values: Vector) -> None:
    if len(ratio):
        factor, shift = _picture(bending, _priors(ratio, gain[bending.group[0]])[1])
        curves = _read(bending, values) + bending.mean
        batched_cholesky.solve(bending.first.reshape(factor.shape), curves)
        _write(bending, _times(factor.reshape(bending.first.shape), curves, False) - shift, values)


@compiled
def _priors(ratio: Array, gain: float) -> tuple[Array, Array]:
    """Each variant's inverse ratio and precision: (variants, size, size)."""
    inverses, priors = np.zeros(ratio.shape), np.zeros(ratio.shape)
    for variant in range(len(ratio)):
        for row in range(ratio.shape[1]):
            line, scale = inverses[variant, row], 1 / ratio[variant, row, row]
            line[row] = scale
            for earlier in range(row):
                weight = -scale * ratio[variant, row, earlier]
                add_multiple(line, weight, inverses[variant, earlier])
            for column in range(row + 1):
                add_multiple(priors[variant, column], gain * line[column], line)
    return inverses, priors


@compiled
def _pull_priors(
    variants: Indices, inverses: Array, priors: Array, by_precision: Array, by_ratio: Array
) -> float:
    """Returns the slope in the log gain."""
    size, by_prior = len(by_precision), np.zeros(priors.shape)
    for row in range(size):
        for column in range(row + 1):
            for curve in range(len(variants)):
                by_prior[variants[curve], row, column] += by_precision[row, column, curve]
    for variant in range(len(priors)):
        for column in range(size):
            for middle in range(size):
                slope = 0.0
                for other in range(column + 1):
                    both = by_prior[variant, middle, other] + by_prior[variant, other, middle]
                    slope += both * inverses[variant, column, other]
                for row in range(column, size):
                    by_ratio[variant, row, column] -= priors[variant, row, middle] * slope
    return dot(by_prior.ravel(), priors.ravel())


@compiled
def _picture(bending: ConditionalWhitening, priors: Array) -> tuple[Array, Matrix]:
    """The factor of each curve's precision (size, size, curves), and its mean as a score."""
    size, count = bending.force.shape
    factor, shift = np.zeros((size, size, count)), bending.force.copy()
    for row in range(size):
        for column in range(row + 1):
            for curve in range(count):
                prior = priors[bending.variant[curve], row, column]
                factor[row, column, curve] = bending.from_data[row * size + column, curve] + prior
    batched_cholesky.factor(factor)
    batched_cholesky.solve_transposed(factor, shift)
    return factor, shift


@compiled
def _times(lower: Matrix, vectors: Matrix, is_transposed: bool) -> Matrix:
    result, size = np.zeros(vectors.shape), len(vectors)
    for row in range(size):
        for column in range(row + 1):
            target, source = (column, row) if is_transposed else (row, column)
            add_product(result[target], 1.0, lower[row * size + column], vectors[source])
    return result


@compiled
def _read(bending: ConditionalWhitening, values: Vector) -> Matrix:
    """(size, curves)"""
    scores = np.empty_like(bending.mean)
    for row in range(len(scores)):
        for curve in range(scores.shape[1]):
            scores[row, curve] = values[bending.starts[curve] + row]
    return scores


@compiled
def _write(bending: ConditionalWhitening, scores: Matrix, values: Vector) -> None:
    for row in range(len(scores)):
        for curve in range(scores.shape[1]):
            values[bending.starts[curve] + row] = scores[row, curve]
