"""A shear that straightens the curved ridge between a leaf block's linear and nonlinear terms.

Suppose that a block's predictors are linear in its latents x and in a few products

    g_k = softness * softplus(a_k . t / softness) * exp(b_k . t),

where t holds some other latents and a 1. A long survey series fixes a sum of the two kinds of term,
so x must follow g along a thin ridge, which is curved in t. No linear whitening can straighten it,
so HMC needs short steps and still crosses it slowly. The shear is

    x <- x + M (g(t) - L t),

where L t is a linear approximation of g, which the whitening has dealt with already, and M is the
regression of x on g in the Gaussian approximation. It leaves t as it is, so its Jacobian is 1.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smokecast.models import Array
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.priors.products import NO_PRODUCTS, Products, evaluate
from smokecast.models.numerics.block_triangular import Blocks, parts
from smokecast.models.numerics.compiled import (
    IndexMatrix,
    Matrix,
    Vector,
    add_multiple,
    compiled,
    dot,
)


class Shear(NamedTuple):
    """The constants of the shear, for each block that has products."""

    products: Products
    spans: IndexMatrix  # (blocks, 2): where its latents start and stop
    linear: Matrix  # (blocks * products, inputs + 1): L
    regression: Matrix  # (products, latents): M, which is 0 for the latents in t


IDENTITY = Shear(NO_PRODUCTS, np.zeros((0, 2), int), np.zeros((0, 1)), np.zeros((0, 0)))


@compiled
def forward(shear: Shear, point: Vector, sign: float) -> None:
    """Shear `point` in place, or undo that with a `sign` of -1."""
    excess, _ = _excess(shear, point)
    for block in range(len(shear.spans)):
        start, stop = shear.spans[block, 0], shear.spans[block, 1]
        for product in range(len(shear.regression)):
            factor = sign * excess[block * len(shear.regression) + product]
            add_multiple(point[start:stop], factor, shear.regression[product, start:stop])


@compiled
def vjp(shear: Shear, point: Vector, gradient: Vector) -> None:
    """Apply the shear's vector-Jacobian product to `gradient` in place."""
    _, slopes = _excess(shear, point)
    at = shear.products.at
    for block in range(len(shear.spans)):
        start, stop = shear.spans[block, 0], shear.spans[block, 1]
        for product in range(len(shear.regression)):
            by_excess = dot(gradient[start:stop], shear.regression[product, start:stop])
            slope = slopes[block * len(shear.regression) + product]
            for place in range(at.shape[1]):
                gradient[at[block, place]] += by_excess * slope[place]


@compiled
def _excess(shear: Shear, point: Vector) -> tuple[Vector, Matrix]:
    """Return g - L t, and its derivatives in the inputs: (blocks * products, inputs)."""
    values, slopes = evaluate(shear.products, point)
    for row in range(len(values)):
        at = shear.products.at[row // len(shear.regression)]
        values[row] -= shear.linear[row, -1]
        for place in range(len(at)):
            values[row] -= shear.linear[row, place] * point[at[place]]
            slopes[row, place] -= shear.linear[row, place]
    return values, slopes


def build(posterior: Posterior, points: Array, factored: Blocks) -> Shear:
    """Average the shear's constants over flat `points`, given the Hessian's factors there."""
    products, prior = posterior.products, posterior.prior
    assert posterior.product_jacobian_fn is not None
    size = len(products.positive)
    values, slopes = (
        np.mean(each, axis=0)
        for each in zip(*(evaluate(products, at) for at in points), strict=True)
    )
    inputs = np.repeat(points[:, products.at].mean(axis=0), size, axis=0)
    linear = np.c_[slopes, values - np.sum(slopes * inputs, axis=1)]

    # The Hessian's block for the latents and the products: (latents, products).
    cross = np.zeros((len(prior.mean), size))
    for point in map(prior.split, points):
        by_latents = _as_sparse(posterior, posterior.likelihood.linearise(point)[1])
        weight = np.exp(-2 * point.log_sigma) / len(points)
        cross += weight * (by_latents.T @ posterior.product_jacobian_fn(point))

    by_start = {part.own.start: part for part in parts(factored, first=1)}
    spans, regression = np.empty((len(products.at), 2), int), np.zeros((size, len(prior.mean)))
    for number, block in enumerate(_blocks(posterior)):
        own, _, _, covariance = by_start[posterior.structure.span(block).start]
        fixed = np.isin(np.arange(own.start, own.stop), products.at[number])
        explained = np.linalg.solve(covariance[np.ix_(fixed, fixed)], covariance[fixed])
        conditional = covariance - covariance[:, fixed] @ explained
        regression[:, own] = np.where(fixed, 0, -cross[own].T @ conditional)
        spans[number] = own.start, own.stop
    return Shear(products, spans, linear, regression)


def jacobians(posterior: Posterior, shear: Shear, points: Array) -> Iterable[Array]:
    """Yield the fitted values' Jacobian at each flat point, in the latents before the shear."""
    columns, at = posterior.likelihood.columns, shear.products.at
    row, number = np.nonzero(posterior.structure.row_block[:, None] == _blocks(posterior))
    places = np.argmax(columns[row, None] == at[number, :, None], axis=-1)  # (rows, inputs)
    for point in points:
        _, jacobian = posterior.likelihood.linearise(posterior.prior.split(point))
        by_excess = _as_sparse(posterior, jacobian) @ shear.regression.T
        slopes = _excess(shear, point)[1].reshape(len(at), -1, at.shape[1])
        jacobian[row[:, None], places] += np.einsum("rp,rpi->ri", by_excess[row], slopes[number])
        yield jacobian


def _blocks(posterior: Posterior) -> Array:
    """Return the leaf block of each set of products, to which its last latent belongs."""
    leaves = np.array(posterior.structure.leaves)
    stops = [posterior.structure.span(block).stop for block in leaves]
    return leaves[np.searchsorted(stops, posterior.products.at.max(axis=1), side="right")]


def _as_sparse(posterior: Posterior, jacobian: Array) -> sparse.csr_array:
    """Convert a Jacobian from (rows, terms) to (rows, latents)."""
    starts = np.arange(0, jacobian.size + 1, jacobian.shape[1])
    entries = jacobian.ravel(), posterior.likelihood.columns.ravel(), starts
    return sparse.csr_array(entries, (len(jacobian), len(posterior.prior.mean)))
