"""Approximate joint diagonalisation of several Gram matrices, by Jacobi rotations.

Given matrices B_k with the same number of columns, it seeks the rotation U that minimises the sum
of the squared off-diagonal entries of all the U' B_k' B_k U. Each step rotates one pair of columns
by the angle that is best for that pair (Cardoso and Souloumiac, 1996, SIAM Journal on Matrix
Analysis and Applications 17). The Gram matrices themselves are never formed.
"""

import numpy as np

from smokecast.models.numerics.compiled import Indices, Matrix, Vector, compiled, inlined

SWEEPS = 4  # later ones gain little
NEGLIGIBLE = 1e-6  # a pair is left alone if its squared off-diagonal entries add up to less


@compiled
def rotate(columns: Matrix, starts: Indices) -> None:
    """Rotate the rows of `columns` in place. Row i holds column i of each B_k, one after another.

    B_k's entries run from `starts[k]` to `starts[k + 1]`. Any later entries are only rotated.
    """
    for _ in range(SWEEPS):
        for first in range(len(columns)):
            for second in range(first):
                _rotate_pair(columns[first], columns[second], starts)


@inlined
def _rotate_pair(first: Vector, second: Vector, starts: Indices) -> None:
    """Rotate two columns by the smallest angle that minimises their off-diagonal entries."""
    diagonal = off_diagonal = mixed = 0.0
    for matrix in range(len(starts) - 1):
        gap = product = 0.0
        for entry in range(starts[matrix], starts[matrix + 1]):
            gap += first[entry] ** 2 - second[entry] ** 2
            product += 2 * first[entry] * second[entry]
        diagonal, off_diagonal = diagonal + gap**2, off_diagonal + product**2
        mixed += gap * product
    if off_diagonal > NEGLIGIBLE:
        angle = np.arctan2(2 * mixed, diagonal - off_diagonal) / 4
        cos, sin = np.cos(angle), np.sin(angle)
        for entry in range(len(first)):
            old = first[entry]
            first[entry] = cos * old + sin * second[entry]
            second[entry] = cos * second[entry] - sin * old
