"""Cholesky factorisations and triangular solves of many small matrices at once, in place.

Matrices are (size, size, count) and vectors (size, count), so that the inner loops vectorise.
"""

import numpy as np

from smokecast.models import Array
from smokecast.models.numerics.compiled import Matrix, Vector, inlined


@inlined
def factor(matrices: Array) -> None:
    """Replace the lower half of each Q by the lower triangular M for which Q = M'M.

    This is Cholesky's method, run from the last row to the first.
    """
    for row in range(len(matrices) - 1, -1, -1):
        line = matrices[row]
        for index in range(line.shape[1]):
            line[row, index] = np.sqrt(line[row, index])
        for column in range(row):
            _divide(line[column], line[row])
            for earlier in range(column + 1):
                add_product(matrices[column, earlier], -1.0, line[column], line[earlier])


@inlined
def factor_vjp(factors: Array, gradient: Array) -> None:
    """Replace the gradient with respect to M by that with respect to the lower half of Q."""
    for row in range(len(factors)):
        line, by_line = factors[row], gradient[row]
        for column in range(row - 1, -1, -1):
            for earlier in range(column + 1):
                add_product(by_line[column], -1.0, gradient[column, earlier], line[earlier])
                add_product(by_line[earlier], -1.0, gradient[column, earlier], line[column])
            _divide(by_line[column], line[row])
            add_product(by_line[row], -1.0, by_line[column], line[column])
        for index in range(line.shape[1]):
            by_line[row, index] /= 2 * line[row, index]


@inlined
def solve(matrices: Array, vectors: Matrix) -> None:
    """Replace each vector v by M^-1 v."""
    for row in range(len(vectors)):
        for column in range(row):
            add_product(vectors[row], -1.0, matrices[row, column], vectors[column])
        _divide(vectors[row], matrices[row, row])


@inlined
def solve_transposed(matrices: Array, vectors: Matrix) -> None:
    """Replace each vector v by the solution x of M'x = v."""
    for row in range(len(vectors) - 1, -1, -1):
        _divide(vectors[row], matrices[row, row])
        for column in range(row):
            add_product(vectors[column], -1.0, matrices[row, column], vectors[row])


@inlined
def add_product(target: Vector, sign: float, first: Vector, second: Vector) -> None:
    """Add `sign` times the elementwise product of two vectors to `target`."""
    for index in range(len(target)):
        target[index] += sign * first[index] * second[index]


@inlined
def _divide(target: Vector, divisor: Vector) -> None:
    for index in range(len(target)):
        target[index] /= divisor[index]
