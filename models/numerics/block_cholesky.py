"""Multifrontal factorisation of the posterior's Hessian H (of the negative log density).

Blocks of latents are eliminated from the last to the first. A block's *front* is the earlier
latents E that it is coupled to, then its own latents B. Eliminating B from the dense matrix over
its front gives

    C = H_BB^-1,    A = -C H_BE,    S = H_EE + H_EB A.

Under the normal with precision H, A is the regression of B on E, and C is the covariance of B
given E. The Schur complement S is added to the parent block's matrix, so no matrix ever spans all
latents. log det H is the sum of the log det H_BB. A pass from the first block to the last gives
the marginal covariances within each front: V_BE = A V_EE and V_BB = C + A V_EE A'.

This is the multifrontal method (Duff and Reid, 1983, ACM Transactions on Mathematical Software 9).
Here the model's hierarchy gives the order of elimination, H is positive definite and needs no
pivoting, and A and C are stored in place of triangular factors.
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
    """The blocks, the layout of their frontal matrices, and the parent that each one updates."""

    sizes: Indices  # (blocks,)
    widths: Indices  # (blocks,), of the fronts
    offsets: Indices  # (blocks + 1,), of the frontal matrices in one flat array
    parents: Indices  # (blocks,)
    front_starts: Indices
    places: Indices  # of each earlier latent of each front, in its parent's front


class Factor(NamedTuple):
    """A factored Hessian. Each block's matrix is its regression A, then its covariance C."""

    blocks: Blocks
    log_determinant: float

    def solve(self, vector: Vector) -> Vector:
        """Return H^-1 times a vector."""
        vector = vector.copy()
        maps.apply_transpose(self.blocks, vector)
        maps.apply(self.blocks, vector, True)
        return vector


class SparsityPattern:
    """The entries of the Hessian that can be non-zero. It is computed once for a posterior."""

    def __init__(self, sizes: Sequence[int], parent: Array, columns: Array) -> None:
        """Find each block's front and parent (the symbolic factorisation).

        `parent` gives each latent's parent in the prior, and `columns` the latents that each row
        depends on: (rows, terms).
        """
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
        for front, block_rows, span in zip(
            fronts, rows, map(slice, starts, starts[1:]), strict=True
        ):
            self._places[block_rows] = np.searchsorted(front, columns[block_rows])
            own[span] = np.arange(len(front))[len(front) - (span.stop - span.start) :]
            above[span] = np.searchsorted(front, parent[span])
        # A latent's difference from its parent has four entries in its block's matrix.
        pairs = [(own, own), (own, above), (above, own), (above, above)]
        self._entries = np.stack([offsets[block_of] + i * widths[block_of] + j for i, j in pairs])
        self._signs = np.where(parent >= 0, [[1], [-1], [-1], [1]], [[1], [0], [0], [0]])

    def span(self, block: int) -> slice:
        """Return the slice of a block's own latents."""
        return slice(*self._starts[block : block + 2])

    def zeros(self) -> Vector:
        """Return a Hessian of zeros: all frontal matrices in one flat array."""
        return np.zeros(self._tree.offsets[-1])

    def add_rows(self, hessian: Vector, jacobian: Matrix, weight: float) -> None:
        """Add `weight` times J'J to the Hessian, for a Jacobian J of shape (rows, terms)."""
        _add_rows(self._tree, hessian, self.row_block, self._places, jacobian, weight)

    def factor(self, hessian: Vector, precision: Vector) -> Factor:
        """Add each latent's prior `precision` given its parent, and factor `hessian` in place."""
        np.add.at(hessian, self._entries.ravel(), (self._signs * precision).ravel())
        tree = self._tree
        if not np.isfinite(log_determinant := _eliminate(tree, hessian)):
            raise np.linalg.LinAlgError("the Hessian is not positive definite")
        own_rows = tree.offsets[1:] - tree.sizes * tree.widths
        blocks = Blocks(self._starts, tree.front_starts, self._fronts, own_rows, hessian)
        return Factor(blocks, log_determinant)

    def variances(self, factor: Factor) -> Vector:
        """Return the variance of each latent's difference from its parent, under precision H."""
        covariances = _covariances(self._tree, factor.blocks.values)
        return np.sum(self._signs * covariances[self._entries], axis=0)


@compiled
def _frontal_matrix(tree: EliminationTree, values: Vector, block: int) -> Matrix:
    """Return a view of one block's frontal matrix."""
    width = tree.widths[block]
    return values[tree.offsets[block] : tree.offsets[block + 1]].reshape(width, width)


@compiled
def _add_rows(
    tree: EliminationTree,
    hessian: Vector,
    block: Indices,
    places: Array,
    jacobian: Matrix,
    weight: float,
) -> None:
    """Add the weighted outer product of each row of the Jacobian to its block's frontal matrix."""
    dense_row = np.zeros(tree.widths.max())
    for row in range(len(jacobian)):
        frontal = _frontal_matrix(tree, hessian, block[row])
        for term in range(jacobian.shape[1]):
            dense_row[places[row, term]] += jacobian[row, term]
        for place in range(len(frontal)):
            if dense_row[place] != 0:
                add_multiple(frontal[place], weight * dense_row[place], dense_row[: len(frontal)])
        dense_row[: len(frontal)] = 0


@compiled
def _eliminate(tree: EliminationTree, hessian: Vector) -> float:
    """Compute each block's A, C and S in place by Gauss-Jordan elimination; return log det H."""
    log_determinant = 0.0
    for block in range(len(tree.sizes) - 1, -1, -1):
        frontal = _frontal_matrix(tree, hessian, block)
        earlier = len(frontal) - tree.sizes[block]
        for pivot in range(earlier, len(frontal)):
            line, diagonal = frontal[pivot], frontal[pivot, pivot]
            log_determinant += np.log(diagonal)
            line[pivot] = 1
            for place in range(len(line)):
                line[place] /= diagonal
            for row in range(len(frontal)):
                if row != pivot:
                    factor, frontal[row, pivot] = frontal[row, pivot], 0
                    add_multiple(frontal[row], -factor, line)

        above, places = (
            _frontal_matrix(tree, hessian, tree.parents[block]),
            tree.places[tree.front_starts[block] :],
        )
        for row in range(len(frontal)):
            for column in range(earlier):
                if row < earlier:
                    above[places[row], places[column]] += frontal[row, column]
                else:
                    frontal[row, column] *= -1
    return log_determinant


@compiled
def _covariances(tree: EliminationTree, factored: Vector) -> Vector:
    """Return each front's marginal covariance matrix, working from the first block to the last."""
    covariances = np.zeros(len(factored))
    for block in range(len(tree.sizes)):
        frontal, rows = (
            _frontal_matrix(tree, covariances, block),
            _frontal_matrix(tree, factored, block),
        )
        above, places = (
            _frontal_matrix(tree, covariances, tree.parents[block]),
            tree.places[tree.front_starts[block] :],
        )
        earlier = len(frontal) - tree.sizes[block]
        for row in range(earlier):
            for column in range(earlier):
                frontal[row, column] = above[places[row], places[column]]
        for row in range(earlier, len(frontal)):
            for column in range(row + 1):
                value = dot(rows[row, :earlier], frontal[column])
                frontal[row, column] = value + (rows[row, column] if column >= earlier else 0.0)
                frontal[column, row] = frontal[row, column]
    return covariances
