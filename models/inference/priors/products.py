"""Positive coefficients that are products of a softplus and an exponential of a few latents."""

from typing import NamedTuple

import numpy as np

from smokecast.models.numerics.compiled import IndexMatrix, Matrix, Vector, compiled


class Products(NamedTuple):
    """Each block has the products softness * softplus(a . t / softness) * exp(b . t).

    Here t is the block's inputs, followed by a 1. At least one input is the block's own latent.
    """

    at: IndexMatrix  # (blocks, inputs), among the latents
    positive: Matrix  # (products, inputs + 1): a
    exponent: Matrix  # (products, inputs + 1): b
    softness: Vector  # (1,)


NO_PRODUCTS = Products(np.zeros((0, 0), int), np.zeros((0, 1)), np.zeros((0, 1)), np.ones(1))


@compiled
def evaluate(products: Products, point: Vector) -> tuple[Vector, Matrix]:
    """Return the products, and their derivatives in the inputs: (blocks * products, inputs)."""
    at, positive, exponent, _ = products
    softness = products.softness[0]
    values = np.empty(len(at) * len(positive))
    slopes = np.empty((len(values), at.shape[1]))
    for row in range(len(values)):
        block, product = divmod(row, len(positive))
        first, second = positive[product, -1], exponent[product, -1]
        for place in range(at.shape[1]):
            first += positive[product, place] * point[at[block, place]]
            second += exponent[product, place] * point[at[block, place]]
        scale = np.exp(second)
        values[row] = scale * softness * np.logaddexp(0, first / softness)
        by_first = scale / (1 + np.exp(-first / softness))
        for place in range(at.shape[1]):
            slopes[row, place] = (
                by_first * positive[product, place] + values[row] * exponent[product, place]
            )
    return values, slopes
