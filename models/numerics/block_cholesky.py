"""Factors the posterior's curvature, eliminating blocks of latents from the last to the first.

Each block has a dense square matrix over its front. What is left when its own latents are gone is
added to the matrix of a parent block (the multifrontal method), so none is ever over all latents.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.numerics import block_triangular as maps
from smokecast.models.numerics.block_triangular import Blocks
from smokecast.models.numerics.compiled import Indices, Matrix, Vector, add_multiple, compiled, dot


class EliminationTree(NamedTuple):
    sizes: Indices  # (blocks,)
    widths: Indices  # (blocks,), of the fronts
    offsets: Indices  # (blocks + 1,), of the square matrices in one flat array
    parents: Indices  # (blocks,)
    front_starts: Indices
    places: Indices  # of each earlier latent of each front, in its parent's front


class Factor(NamedTuple):
    """A block's matrix is its regression on its earlier latents, then its covariance given them."""

    blocks: Blocks
    log_determinant: float

    def solve(self, vector: Vector) -> Vector:
        vector = vector.copy()
        maps.apply_transpose(self.blocks, vector)
        maps.apply(self.blocks, vector, True)
        return vector


class SparsityPattern:
    """Where the curvature can be other than zero. It is worked out once for a posterior."""

    def __init__(self, sizes: Sequence[int], parent: Array, columns: Array) -> None:
        """`parent` is each latent's in the prior, and `columns` each row's: (rows, terms)."""
        self._starts = starts = np.cumsum([0, *sizes])
        block_of = np.repeat(np.arange(len(sizes)), sizes)
        self.row_block = block_of[columns.max(axis=1)]
        order = np.argsort(self.row_block, kind="stable")
        rows = np.split(order, np.searchsorted(self.row_block[order], range(1, len(sizes))))

        needs = [[np.arange(*ends), parent[slice(*ends)]] for ends in pairwise(starts)]
        fronts, parents = [starts] * len(sizes), np.zeros(len(sizes), int)
        for block in reversed(range(len(sizes))):
            front = np.unique(np.concatenate([columns[rows[block]].ravel(), *needs[block]]))
            fronts[block] = front = front[front >= 0]
            if len(earlier := front[front < starts[block]]):
                parents[block] = block_of[earlier[-1]]
                needs[parents[block]].append(earlier)

        widths = np.array(list(map(len, fronts)))
        offsets, front_starts = (np.cumsum([0, *each]) for each in (widths**2, widths))
        places = [
            np.searchsorted(fronts[up], front) for up, front in zip(parents, fronts, strict=True)
        ]
        self._tree = EliminationTree(
            np.array(sizes), widths, offsets, parents, front_starts, np.concatenate(places)
        )
        self._fronts = np.concatenate(fronts)
        self.leaves = sorted(set(range(len(sizes))) - set(parents.tolist()))  # blocks

        self._places = np.empty(columns.shape, np.int32)
        own, above = np.empty((2, len(parent)), int)
        for front, its_rows, span in zip(fronts, rows, map(slice, starts, starts[1:]), strict=True):
            self._places[its_rows] = np.searchsorted(front, columns[its_rows])
            own[span] = np.arange(len(front))[len(front) - (span.stop - span.start) :]
            above[span] = np.searchsorted(front, parent[span])
        # A latent's difference from its parent has four entries in its block's matrix.
        pairs = [(own, own), (own, above), (above, own), (above, above)]
        self._entries = np.stack([offsets[block_of] + i * widths[block_of] + j for i, j in pairs])
        self._signs = np.where(parent >= 0, [[1], [-1], [-1], [1]], [[1], [0], [0], [0]])

    def span(self, block: int) -> slice:
        """Its own latents."""
        return slice(*self._starts[block : block + 2])

    def zeros(self) -> Vector:
        return np.zeros(self._tree.offsets[-1])

    def add_rows(self, curvature: Vector, slopes: Matrix, weight: float) -> None:
        """Add each row's outer product: (rows, terms)."""
        _add_rows(self._tree, curvature, self.row_block, self._places, slopes, weight)

    def factor(self, curvature: Vector, precision: Vector) -> Factor:
        """Add the prior's `precision` of each latent around its parent. Overwrites `curvature`."""
        np.add.at(curvature, self._entries.ravel(), (self._signs * precision).ravel())
        tree = self._tree
        if not np.isfinite(log_determinant := _eliminate(tree, curvature)):
            raise np.linalg.LinAlgError("the curvature is not positive definite")
        own_rows = tree.offsets[1:] - tree.sizes * tree.widths
        blocks = Blocks(self._starts, tree.front_starts, self._fronts, own_rows, curvature)
        return Factor(blocks, log_determinant)

    def variances(self, factor: Factor) -> Vector:
        """Of each latent's difference from its parent, under the factored normal."""
        covariances = _covariances(self._tree, factor.blocks.values)
        return np.sum(self._signs * covariances[self._entries], axis=0)


@compiled
def _square(tree: EliminationTree, values: Vector, block: int) -> Matrix:
    width = tree.widths[block]
    return values[tree.offsets[block] : tree.offsets[block + 1]].reshape(width, width)


@compiled
def _add_rows(
    tree: EliminationTree,
    curvature: Vector,
    block: Indices,
    places: Array,
    slopes: Matrix,
    weight: float,
) -> None:
    spread = np.zeros(tree.widths.max())
    for row in range(len(slopes)):
        square = _square(tree, curvature, block[row])
        for term in range(slopes.shape[1]):
            spread[places[row, term]] += slopes[row, term]
        for place in range(len(square)):
            if spread[place] != 0:
                add_multiple(square[place], weight * spread[place], spread[: len(square)])
        spread[: len(square)] = 0


@compiled
def _eliminate(tree: EliminationTree, curvature: Vector) -> float:
    """Gauss-Jordan on each block's own pivots leaves its covariance, regression and remainder."""
    log_determinant = 0.0
    for block in range(len(tree.sizes) - 1, -1, -1):
        square = _square(tree, curvature, block)
        earlier = len(square) - tree.sizes[block]
        for pivot in range(earlier, len(square)):
            line, diagonal = square[pivot], square[pivot, pivot]
            log_determinant += np.log(diagonal)
            line[pivot] = 1
            for place in range(len(line)):
                line[place] /= diagonal
            for row in range(len(square)):
                if row != pivot:
                    factor, square[row, pivot] = square[row, pivot], 0
                    add_multiple(square[row], -factor, line)

        above, places = (
            _square(tree, curvature, tree.parents[block]),
            tree.places[tree.front_starts[block] :],
        )
        for row in range(len(square)):
            for column in range(earlier):
                if row < earlier:
                    above[places[row], places[column]] += square[row, column]
                else:
                    square[row, column] *= -1
    return log_determinant


@compiled
def _covariances(tree: EliminationTree, factored: Vector) -> Vector:
    """Each front's covariance matrix, from the first block down."""
    covariances = np.zeros(len(factored))
    for block in range(len(tree.sizes)):
        square, rows = _square(tree, covariances, block), _square(tree, factored, block)
        above, places = (
            _square(tree, covariances, tree.parents[block]),
            tree.places[tree.front_starts[block] :],
        )
        earlier = len(square) - tree.sizes[block]
        for row in range(earlier):
            for column in range(earlier):
                square[row, column] = above[places[row], places[column]]
        for row in range(earlier, len(square)):
            for column in range(row + 1):
                value = dot(rows[row, :earlier], square[column])
                square[row, column] = value + (rows[row, column] if column >= earlier else 0.0)
                square[column, row] = square[row, column]
    return covariances
