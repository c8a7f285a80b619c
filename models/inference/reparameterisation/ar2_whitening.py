"""Conditional whitening of the AR(2) curves, given their sd, rho and the gammas.

Let c be a curve's innovations under the centre's root (see ar2_innovations.py), in units of their
prior sd at the centre. The Gaussian approximation at the centre gives c a mean m and a precision
Q0 = F'F, with F lower triangular. The prior's part of Q0 is the identity, so the data's part is
D = Q0 - I, and the linear term is h = Q0 m.

At other hyperparameters, with the precision ratio r (transform.py) and the root ratio K, the
prior's precision is r (K K')^-1. Holding D and h fixed gives

    Q = D + r (K K')^-1 = M'M,    c = Q^-1 h + M^-1 w,

where M is lower triangular and w holds the curve's whitened coordinates. The result is passed on
as the *score* F (c - m), which the block's root maps to the latents. Each curve adds
sum_i log(F_ii / M_ii) to the log Jacobian.

Where the data determine a curve this step is close to the identity, and where there are none, w is
the curve's standardised innovations but for a shift. This is dynamic rescaling (Kleppe, 2019,
Journal of Computational and Graphical Statistics 28), with one small Cholesky factorisation for
each curve at every gradient. Here D and h come from the Gaussian approximation at the centre.
"""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.numerics import batched_cholesky
from smokecast.models.numerics.batched_cholesky import add_product
from smokecast.models.numerics.compiled import Indices, Matrix, Vector, add_multiple, compiled, dot


class ConditionalWhitening(NamedTuple):
    """The constants of the curves' conditional whitening. Square matrices are flattened."""

    group: Indices  # (1,): the group of the curves' prior precision
    variant: Indices  # (curves,)
    starts: Indices  # (curves,), among the latents
    data_precision: Matrix  # (size * size, curves): D
    centre_factor: Matrix  # (size * size, curves): F
    linear_term: Matrix  # (size, curves): h
    mean: Matrix  # (size, curves): F m


IDENTITY = ConditionalWhitening(np.zeros(1, int), *np.zeros((2, 0), int), *np.zeros((4, 0, 0)))


def isolate_curve(root: Array, places: Array) -> Array:
    """Rotate a block's root so that a curve depends only on the coordinates in its `places`.

    The curve's part of the root becomes lower triangular. The other coordinates rotate as little as
    they can (an orthogonal Procrustes problem).
    """
    triangle = np.linalg.cholesky(root[places] @ root[places].T)
    rotation, others = np.empty_like(root), np.delete(np.arange(len(root)), places)
    rotation[:, places] = axes = np.linalg.solve(triangle, root[places]).T
    left, _, right = np.linalg.svd((np.eye(len(root)) - axes @ axes.T)[:, others], False)
    rotation[:, others] = left @ right
    return root @ rotation


def build(
    group: Array, variant: Array, starts: Array, roots: Array, mean: Array
) -> ConditionalWhitening:
    """Set up the whitening of curves that are `mean` (curves, size) plus `roots` times scores."""
    centre_factor = np.linalg.inv(roots)
    precision = centre_factor.mT @ centre_factor
    by_curve = (
        precision - np.eye(mean.shape[1]),
        centre_factor,
        np.matvec(precision, mean),
        np.matvec(centre_factor, mean),
    )
    return ConditionalWhitening(
        group, variant, starts, *(each.reshape(len(mean), -1).T.copy() for each in by_curve)
    )


@compiled
def forward(
    whitening: ConditionalWhitening, root_ratio: Array, ratios: Vector, values: Vector
) -> None:
    """Replace each curve's coordinates w by its score F (c - m) in `values`."""
    if len(root_ratio):
        factor, shift = _gaussian_approximation(
            whitening, _prior_precisions(root_ratio, ratios[whitening.group[0]])[1]
        )
        curves = _gather(whitening, values)
        add_multiple(curves.ravel(), 1.0, shift.ravel())
        batched_cholesky.solve(factor, curves)
        scores = _triangular_product(whitening.centre_factor, curves, False)
        add_multiple(scores.ravel(), -1.0, whitening.mean.ravel())
        _scatter(whitening, scores, values)


@compiled
def vjp(
    whitening: ConditionalWhitening,
    root_ratio: Array,
    ratios: Vector,
    inputs: Vector,
    gradient: Vector,
    by_root_ratio: Array,
    by_ratios: Vector,
) -> float:
    """Apply the VJP of `forward` at `inputs` to `gradient` in place; return the log Jacobian.

    The gradients with respect to K and r, which include those of the log Jacobian, are added to
    `by_root_ratio` and `by_ratios`.
    """
    if not len(root_ratio):
        return 0.0
    inverses, prior_precisions = _prior_precisions(root_ratio, ratios[whitening.group[0]])
    factor, shift = _gaussian_approximation(whitening, prior_precisions)
    curves = _gather(whitening, inputs)
    add_multiple(curves.ravel(), 1.0, shift.ravel())
    batched_cholesky.solve(factor, curves)

    by_score = _triangular_product(whitening.centre_factor, _gather(whitening, gradient), True)
    batched_cholesky.solve_transposed(factor, by_score)
    _scatter(whitening, by_score, gradient)
    by_linear_term = by_score.copy()
    batched_cholesky.solve(factor, by_linear_term)

    size, by_factor, determinants = len(curves), np.zeros(factor.shape), np.ones(curves.shape[1])
    for row in range(size):
        for column in range(row + 1):
            add_product(by_factor[row, column], -1.0, by_score[row], curves[column])
            add_product(by_factor[row, column], -1.0, shift[row], by_linear_term[column])
        for curve in range(len(determinants)):
            by_factor[row, row, curve] -= 1 / factor[row, row, curve]
            determinants[curve] *= (
                whitening.centre_factor[row * size + row, curve] / factor[row, row, curve]
            )
    batched_cholesky.factor_vjp(factor, by_factor)
    by_log_ratio = _prior_precisions_vjp(
        whitening.variant, inverses, prior_precisions, by_factor, by_root_ratio
    )
    by_ratios[whitening.group[0]] += by_log_ratio / ratios[whitening.group[0]]
    log_jacobian = 0.0
    for determinant in determinants:
        log_jacobian += np.log(determinant)
    return log_jacobian


@compiled
def inverse(
    whitening: ConditionalWhitening, root_ratio: Array, ratios: Vector, values: Vector
) -> None:
    """Replace each curve's score by its coordinates w in `values`."""
    if len(root_ratio):
        factor, shift = _gaussian_approximation(
            whitening, _prior_precisions(root_ratio, ratios[whitening.group[0]])[1]
        )
        curves = _gather(whitening, values) + whitening.mean
        batched_cholesky.solve(whitening.centre_factor.reshape(factor.shape), curves)
        _scatter(
            whitening,
            _triangular_product(factor.reshape(whitening.centre_factor.shape), curves, False)
            - shift,
            values,
        )


@compiled
def _prior_precisions(root_ratio: Array, precision_ratio: float) -> tuple[Array, Array]:
    """Return each variant's K^-1 and its prior precision r (K K')^-1: (variants, size, size)."""
    inverses, prior_precisions = np.zeros(root_ratio.shape), np.zeros(root_ratio.shape)
    for variant in range(len(root_ratio)):
        for row in range(root_ratio.shape[1]):
            line, scale = inverses[variant, row], 1 / root_ratio[variant, row, row]
            line[row] = scale
            for earlier in range(row):
                weight = -scale * root_ratio[variant, row, earlier]
                add_multiple(line, weight, inverses[variant, earlier])
            for column in range(row + 1):
                add_multiple(
                    prior_precisions[variant, column], precision_ratio * line[column], line
                )
    return inverses, prior_precisions


@compiled
def _prior_precisions_vjp(
    variants: Indices,
    inverses: Array,
    prior_precisions: Array,
    by_precision: Array,
    by_root_ratio: Array,
) -> float:
    """Add the gradient with respect to K to `by_root_ratio`, and return that for log r."""
    size, by_prior = len(by_precision), np.zeros(prior_precisions.shape)
    for row in range(size):
        for column in range(row + 1):
            for curve in range(len(variants)):
                by_prior[variants[curve], row, column] += by_precision[row, column, curve]
    for variant in range(len(prior_precisions)):
        for column in range(size):
            for middle in range(size):
                by_inverse = 0.0
                for other in range(column + 1):
                    both = by_prior[variant, middle, other] + by_prior[variant, other, middle]
                    by_inverse += both * inverses[variant, column, other]
                for row in range(column, size):
                    by_root_ratio[variant, row, column] -= (
                        prior_precisions[variant, row, middle] * by_inverse
                    )
    return dot(by_prior.ravel(), prior_precisions.ravel())


@compiled
def _gaussian_approximation(
    whitening: ConditionalWhitening, prior_precisions: Array
) -> tuple[Array, Matrix]:
    """Return each curve's factor M (size, size, curves) and its shift M Q^-1 h (size, curves)."""
    size, count = whitening.linear_term.shape
    factor, shift = np.zeros((size, size, count)), whitening.linear_term.copy()
    for row in range(size):
        for column in range(row + 1):
            for curve in range(count):
                prior = prior_precisions[whitening.variant[curve], row, column]
                factor[row, column, curve] = (
                    whitening.data_precision[row * size + column, curve] + prior
                )
    batched_cholesky.factor(factor)
    batched_cholesky.solve_transposed(factor, shift)
    return factor, shift


@compiled
def _triangular_product(lower: Matrix, vectors: Matrix, is_transposed: bool) -> Matrix:
    """Multiply each curve's vector by its flattened lower triangular matrix, or the transpose."""
    result, size = np.zeros(vectors.shape), len(vectors)
    for row in range(size):
        for column in range(row + 1):
            target, source = (column, row) if is_transposed else (row, column)
            add_product(result[target], 1.0, lower[row * size + column], vectors[source])
    return result


@compiled
def _gather(whitening: ConditionalWhitening, values: Vector) -> Matrix:
    """Copy the curves out of a vector of latents: (size, curves)."""
    scores = np.empty_like(whitening.mean)
    for row in range(len(scores)):
        for curve in range(scores.shape[1]):
            scores[row, curve] = values[whitening.starts[curve] + row]
    return scores


@compiled
def _scatter(whitening: ConditionalWhitening, scores: Matrix, values: Vector) -> None:
    """Copy the curves (size, curves) into their places in a vector of latents."""
    for row in range(len(scores)):
        for curve in range(scores.shape[1]):
            values[whitening.starts[curve] + row] = scores[row, curve]
