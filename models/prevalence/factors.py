"""Factorises a design matrix over a grid of years and ages, so that little is computed per cell.

Most features depend on age alone or on birth year alone, so their odds ratios are needed once for
each of those, and not in every cell. The other features have a low rank within a year, or within a
birth cohort. The structure is read from the matrix, so a change to a model needs none here.
"""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array

NEGLIGIBLE = 1e-9  # a singular value, beside features of the order of 1


class Factors(NamedTuple):
    """One linear predictor on the grid, in terms of `rows = features @ coefficients[columns]`.

    At a year and age it is `rows[by_age] + rows[by_cohort] + loadings @ rows[first:][:rank]`.
    """

    columns: Array  # (terms,): the coefficients that it uses
    features: Array  # (rows, terms)
    num_separable: int  # the leading rows, into which `by_age` and `by_cohort` point
    places: Array  # (years, ages, 3): by_age, by_cohort and first
    loadings: Array  # (years, ages, rank)


def factorise(matrix: Array, cohort: Array) -> Factors:
    """Factorise a design matrix (years, ages, names), given each cell's birth year."""
    columns = np.flatnonzero(matrix.any(axis=(0, 1)))
    matrix = matrix[..., columns]
    year, age = np.meshgrid(*map(range, cohort.shape), indexing="ij")
    cohort = cohort - cohort.min()
    by_cohort = np.zeros((cohort.max() + 1, len(columns)))
    by_cohort[cohort] = matrix
    is_by_age = (matrix == matrix[0]).all(axis=(0, 1))
    is_by_cohort = (matrix == by_cohort[cohort]).all(axis=(0, 1)) & ~is_by_age
    separable, row = np.unique(
        np.r_[matrix[0] * is_by_age, by_cohort * is_by_cohort], axis=0, return_inverse=True
    )
    rest = matrix * ~(is_by_age | is_by_cohort)
    loadings, bases, line = min(
        (_low_rank(rest, line) for line in (year, cohort)), key=lambda found: found[0].size
    )
    first = len(separable) + line * loadings.shape[-1]
    places = np.stack([row[age], row[age.max() + 1 + cohort], first], axis=-1)
    return Factors(columns, np.r_[separable, bases], len(separable), places, loadings)


def _low_rank(matrix: Array, line: Array) -> tuple[Array, Array, Array]:
    """Find a basis for the rows of (years, ages, terms) along each line of the grid.

    `line` (years, ages) numbers the lines. Return the loadings (years, ages, rank), the bases
    (lines * rank, terms) and `line`.
    """
    age = np.arange(matrix.shape[1])
    by_line = np.zeros((line.max() + 1, *matrix.shape[1:]))
    by_line[line, age] = matrix
    left, values, right = np.linalg.svd(by_line, full_matrices=False)
    rank = (values > NEGLIGIBLE).sum(axis=-1).max()
    loadings = (left * values[:, None])[line, age, :rank]
    return loadings, np.concatenate(right[:, :rank]), line
