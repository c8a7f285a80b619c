"""From draws of the 47 coefficients to prevalence at any age and year."""

from collections.abc import Iterator

import numpy as np

from smokecast.models import Array
from smokecast.models.diagnostics import sorted_quantile
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design
from smokecast.vocabulary import AGE_GROUP_STARTS, AGES

# Which single ages make up each age group: (groups, ages)
MEMBERSHIP = (
    np.searchsorted(AGE_GROUP_STARTS, AGES, side="right") - 1
    == np.arange(len(AGE_GROUP_STARTS))[:, None]
)


def prevalence(design: Design, matrices: Array, coefficients: Array) -> Array:
    """(heads, points, 47) for daily use, (draws, 47) -> (definitions, products, points, draws)

    Each head takes its share of those whom the heads before it left as non-users. That is a
    division by at least 1, so the products stay in order after rounding too.
    """
    current = np.exp(np.outer(design.current_loadings, coefficients[:, coef.CURRENT]))
    values = np.empty((2, *matrices.shape[:2], len(coefficients)), matrices.dtype)
    with np.errstate(over="ignore"):
        np.exp(matrices @ coefficients.T, out=values[0])
        np.multiply(values[0], current[:, None].astype(values.dtype), out=values[1])
        values += 1
        values[:, 1] *= values[:, 0]
        values[:, 2] *= values[:, 1]
    np.reciprocal(values, out=values)
    return np.subtract(1, values, out=values)


def mean_at_rows(design: Design, coefficients: Array, year: Array, age: Array) -> Array:
    """Posterior means (definitions, products, rows) at the whole age nearest each midpoint.

    A tie takes the lower age.
    """
    whole_age = np.clip(np.ceil(age - 0.5), AGES[0], AGES[-1])
    matrices = design.matrices(year, whole_age, np.zeros(len(age)))
    return prevalence(design, matrices, coefficients).mean(axis=-1)


class Projector:
    """Projects over a grid of years and single ages, a year at a time to stay in the cache."""

    def __init__(self, design: Design, years: range) -> None:
        self._design = design
        age = np.array(AGES, dtype=float)
        self._matrices = [
            design.matrices(np.full(len(age), year), age, np.zeros(len(age))).astype(np.float32)
            for year in years
        ]

    def by_year(self, coefficients: Array) -> Iterator[Array]:
        """(draws, 47) -> a (definitions, products, ages, draws) array for each year."""
        coefficients = coefficients.astype(np.float32)
        return (prevalence(self._design, matrices, coefficients) for matrices in self._matrices)


def group_means(values: Array, population: Array) -> Array:
    """Population-weighted means: (..., ages, draws), (ages,) -> (..., groups, draws)

    A group with nobody in it takes the plain mean of its ages.
    """
    weights = MEMBERSHIP * population
    weights = np.where(weights.sum(axis=1, keepdims=True) > 0, weights, MEMBERSHIP)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(values.dtype) @ values


def summarise(values: Array, interval: float) -> Array:
    """(..., draws) -> (3, ...): the mean and the interval's ends. Sorts `values` in place."""
    values.sort(axis=-1)
    ends = (sorted_quantile(values, (1 + side * interval) / 2) for side in (-1, 1))
    return np.stack([values.mean(axis=-1), *ends])
