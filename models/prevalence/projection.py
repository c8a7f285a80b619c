"""Projects prevalence at any age and year from posterior draws of the coefficients."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smokecast.core.vocabulary import AGE_GROUP_STARTS, AGES
from smokecast.models import Array
from smokecast.models.numerics.age_bands import Bands
from smokecast.models.prevalence import factors, grid_kernel
from smokecast.models.prevalence.design import Design

GROUP_OF = np.searchsorted(AGE_GROUP_STARTS, AGES, side="right") - 1  # (ages,)
MEMBERSHIP = np.equal.outer(range(len(AGE_GROUP_STARTS)), GROUP_OF)  # (groups, ages)
GROUP_EDGES = np.searchsorted(GROUP_OF, range(len(MEMBERSHIP) + 1))  # indices into AGES


class Projection(NamedTuple):
    """Posterior summaries by single age, and posterior draws by age group."""

    summaries: Array  # (years, 3, definitions, products, ages): the mean and the credible limits
    groups: Array  # (age groups, years, definitions, products, draws): weighted means


def prevalence(design: Design, year: Array, age: Array, coefficients: Array) -> Array:
    """Return prevalence at each point and draw: (definitions, products, points, draws).

    `year` and `age` are (points,), and `coefficients` is (draws, names). Each stick-breaking
    component divides the share of non-users by a number of at least 1, so cigarettes <= smoked <=
    any holds even after floating-point rounding.
    """
    matrices = design.matrices(year, age, np.zeros(len(age))).astype(coefficients.dtype)
    values = np.empty((2, *matrices.shape[:2], len(coefficients)), matrices.dtype)
    with np.errstate(over="ignore"):
        np.exp(matrices @ coefficients.T, out=values[0])
        np.multiply(values[0], _current_ratios(design, year, age, coefficients), out=values[1])
        values += 1
        values[:, 1] *= values[:, 0]
        values[:, 2] *= values[:, 1]
    np.reciprocal(values, out=values)
    return np.subtract(1, values, out=values)


def mean_at_rows(design: Design, coefficients: Array, year: Array, age: Array) -> Array:
    """Return posterior means (definitions, products, rows) at the whole age nearest `age`.

    A tie takes the lower age.
    """
    whole_age = np.clip(np.ceil(age - 0.5), AGES[0], AGES[-1])
    return prevalence(design, year, whole_age, coefficients.astype(float)).mean(axis=-1)


def over_bands(design: Design, coefficients: Array, year: Array, bands: Bands) -> Array:
    """Return population-weighted prevalence by age band: (definitions, products, rows, draws)."""
    row, node = np.nonzero(bands.weight)
    values = prevalence(design, year[row], bands.age[row, node], coefficients.astype(float))
    starts = np.searchsorted(row, range(len(year)))
    return np.add.reduceat(values * bands.weight[row, node, None], starts, axis=2)


class Projector:
    """Projects draws of the coefficients, (draws, names), over a grid of years and single ages."""

    def __init__(self, design: Design, years: Sequence[int]) -> None:
        self._design, self._years = design, tuple(years)

    def by_year(self, coefficients: Array) -> Iterator[Array]:
        """Yield each year's draws: (definitions, products, ages, draws)."""
        coefficients, age = coefficients.astype(np.float32), np.array(AGES, dtype=float)
        for year in self._years:
            yield prevalence(self._design, np.full(len(age), year), age, coefficients)

    def summarise(self, coefficients: Array, population: Array, interval: float) -> Projection:
        """Summarise the projection by single age, and aggregate its draws to age groups."""
        return summarise(predictors(self._design, self._years), coefficients, population, interval)


@lru_cache(4)
def predictors(design: Design, years: tuple[int, ...]) -> list[factors.Factors]:
    """Return a design's factorised predictors in some years, which `summarise` takes."""
    year, age = (axis.ravel() for axis in np.meshgrid(years, AGES, indexing="ij"))
    daily, current = (design.matrices(year, 1.0 * age, np.full(len(age), each)) for each in (0, 1))
    return factorise(daily, current, years)


def factorise(daily: Array, current: Array, years: Sequence[int]) -> list[factors.Factors]:
    """Factorise each component's predictor of daily use, and then what current use adds to each.

    The design matrices are (components, years * ages, names).
    """
    cohort = np.subtract.outer(years, AGES)
    return [
        factors.factorise(matrix.reshape(*cohort.shape, -1), cohort)
        for matrix in (*daily, *(current - daily))
    ]


def summarise(
    predictors: Sequence[factors.Factors],
    coefficients: Array,
    population: Array | None,
    interval: float | None,
    groups: Array | None = None,
) -> Projection:
    """Project draws (draws, names), summarise them by single age and aggregate them to age groups.

    `population` is (years, ages), and without it there are no groups. `interval` is the probability
    of the credible interval, and without it there are no summaries. An earlier projection's
    `groups` can be given to be overwritten, as fresh memory is slow.
    """
    num_years, weights = len(predictors[0].places), np.empty((0, len(AGES)))
    if population is not None:
        weights = _age_shares(population).reshape(num_years, len(AGES))
    shape = (len(MEMBERSHIP), len(weights), 2, 3, len(coefficients))
    groups = np.empty(shape, np.float32) if groups is None else groups.reshape(shape)
    # Not `quantile_levels`, whose rounding would change some limits in the last digit.
    levels = np.array([] if interval is None else [1 - interval, 1 + interval]) / 2
    summaries = np.empty((num_years if len(levels) else 0, 3, 2, 3, len(AGES)), np.float32)
    grid = grid_kernel.tabulate(predictors, coefficients)
    grid_kernel.sweep(grid, GROUP_EDGES, weights.astype(np.float32), groups, levels, summaries)
    return Projection(summaries, groups)


def _age_shares(population: Array) -> Array:
    """Return each age's share of its age group: (years, ages). An empty group is split evenly."""
    people = np.where((population @ MEMBERSHIP.T)[:, GROUP_OF] > 0, population, 1)
    return people / (people @ MEMBERSHIP.T)[:, GROUP_OF]


def _current_ratios(design: Design, year: Array, age: Array, coefficients: Array) -> Array:
    """Return the odds ratio of current to daily use: (components, points or 1, draws)."""
    effect = design.current_effect(year, age, coefficients)
    effects = np.multiply.outer(design.current_loadings, effect)
    return np.ascontiguousarray(np.exp(effects), coefficients.dtype)
