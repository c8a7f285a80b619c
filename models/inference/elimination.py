"""A square root of a sparse covariance, by eliminating independent blocks level by level.

A country's coefficients touch only its region, the global terms and its own surveys. So the
precision matrix is a nest of arrows, and its factor grows in proportion to the countries.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smokecast.models import Array


class Blocks(NamedTuple):
    """A run of equal blocks of latents that are independent, given the latents before them."""

    number: int
    size: int
    # Whether to whiten along the directions that the data inform, or as near as may be to the
    # latents themselves. The first suits an uncertain sigma, the second many uncertain precisions.
    along_data: bool = False


class Level(NamedTuple):
    """Each block is normal, with mean `regression @ earlier[neighbours]` and root `root`."""

    neighbours: Array  # (blocks, width), padded with position 0 at no weight
    regression: Array  # (blocks, size, width)
    root: Array  # (blocks, size, size)


def eliminate(
    hessian: sparse.csr_array, prior_precision: Array, layout: Sequence[Blocks]
) -> tuple[list[Level], Array]:
    """Factor the trailing latents that `layout` covers.

    Returns its levels, and the marginal precision matrix of the latents before them.
    """
    levels = []
    for blocks in reversed(layout):
        start = hessian.shape[0] - blocks.number * blocks.size
        own, neighbours, coupling = _split(hessian[start:], start, blocks)

        prior_sd = prior_precision[start : hessian.shape[0]].reshape(blocks.number, -1, 1) ** -0.5
        values, vectors = np.linalg.eigh(prior_sd * own * prior_sd.mT)
        root = prior_sd * vectors * values[:, None, :] ** -0.5
        if not blocks.along_data:
            root = root @ vectors.mT
        whitened = root.mT @ coupling
        levels.append(Level(neighbours, -root @ whitened, root))

        hessian = hessian[:start, :start] - _scatter(whitened.mT @ whitened, neighbours, start)
    return levels[::-1], hessian.toarray()


def colour(levels: Sequence[Level], leading: Array, noise: Array) -> Array:
    """Turn standard normal noise into the trailing latents, given the leading ones.

    (leading, n), (trailing, n) -> (leading + trailing, n)
    """
    known = leading
    for neighbours, regression, root in levels:
        count, size, _ = root.shape
        own, noise = noise[: count * size].reshape(count, size, -1), noise[count * size :]
        blocks = regression @ known[neighbours] + root @ own
        known = np.concatenate([known, blocks.reshape(count * size, -1)])
    return known


def solve(levels: Sequence[Level], leading_precision: Array, vector: Array) -> Array:
    """Multiply a vector by the inverse of the matrix that was factored."""
    whitened = []
    for neighbours, regression, root in reversed(levels):
        count, size, _ = root.shape
        own, vector = vector[-count * size :].reshape(count, size, 1), vector[: -count * size]
        whitened.append((root.mT @ own).ravel())
        vector = vector + np.bincount(
            neighbours.ravel(), (regression.mT @ own).ravel(), len(vector)
        )
    leading = np.linalg.solve(leading_precision, vector)
    return colour(levels, leading[:, None], np.concatenate(whitened[::-1])[:, None])[:, 0]


def _split(rows: sparse.csr_array, start: int, blocks: Blocks) -> tuple[Array, Array, Array]:
    """Gather a level's rows of the matrix into each block's own part and its coupling."""
    entries = rows.tocoo()
    block, row = np.divmod(entries.row.astype(np.int64), blocks.size)
    column, value = entries.col, entries.data

    inside = column >= start
    if np.any((column[inside] - start) // blocks.size != block[inside]):
        raise ValueError("the blocks of one level must be independent")
    own = np.zeros((blocks.number, blocks.size, blocks.size))
    own[block[inside], row[inside], (column[inside] - start) % blocks.size] = value[inside]

    block, row, column, value = block[~inside], row[~inside], column[~inside], value[~inside]
    pairs, pair = np.unique(block * start + column, return_inverse=True)
    pair_block, pair_column = np.divmod(pairs, start)
    slot = np.arange(len(pairs)) - np.searchsorted(pair_block, pair_block)
    # Rounding the width up lets fits that differ a little share one compilation.
    width = (slot.max(initial=0) // 4 + 1) * 4
    neighbours = np.zeros((blocks.number, width), dtype=np.int32)
    neighbours[pair_block, slot] = pair_column
    coupling = np.zeros((blocks.number, blocks.size, width))
    coupling[block, row, slot[pair]] = value
    return own, neighbours, coupling


def _scatter(blocks: Array, neighbours: Array, size: int) -> sparse.csr_array:
    """Add up (blocks, width, width) matrices, each at its neighbours' rows and columns."""
    count, width = neighbours.shape
    lines = np.arange(count * width + 1)
    columns = np.repeat(neighbours, width, axis=0).ravel()
    stacked = sparse.csr_array((blocks.ravel(), columns, lines * width), (count * width, size))
    # A product sums the overlaps without the sort that a coordinate list would need.
    rows = sparse.csc_array(
        (np.ones(count * width), neighbours.ravel(), lines), (size, count * width)
    )
    return rows.tocsr() @ stacked
