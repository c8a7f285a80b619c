"""From draws of the 47 coefficients to prevalence at any age and year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.compiled import compiled, inlined
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence import tails
from smokecast.models.prevalence.design import Design
from smokecast.vocabulary import AGE_GROUP_STARTS, AGES

GROUP_OF = np.searchsorted(AGE_GROUP_STARTS, AGES, side="right") - 1  # (ages,)
MEMBERSHIP = np.equal.outer(range(len(AGE_GROUP_STARTS)), GROUP_OF)  # (groups, ages)
# Proportions are stored in 16 bits, a step of 0.0015 points. prediction_draws.sql undoes it.
SCALE = 65535


class Projection(NamedTuple):
    summaries: Array  # (years, 3, definitions, products, ages): the mean and the interval's ends
    groups: Array  # (years, age groups, definitions, products, draws): weighted means, times SCALE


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

    def summarise(self, coefficients: Array, population: Array, interval: float) -> Projection:
        """(draws, 47), (years, ages)"""
        if not np.isfinite(coefficients).all():
            raise FloatingPointError("a coefficient is not a number")
        columns = np.ascontiguousarray(coefficients.T, np.float32)
        by_head = [columns[terms] for terms in coef.BY_HEAD]
        current = np.exp(np.outer(self._design.current_loadings, columns[coef.CURRENT])).astype(
            np.float32
        )
        levels, weights = (
            np.array([1 - interval, 1 + interval]) / 2,
            _shares(population).astype(np.float32),
        )

        summaries = np.zeros((len(population), 3, 2, 3, len(AGES)), np.float32)
        groups = np.empty((len(population), len(MEMBERSHIP), 2, 3, len(coefficients)), np.uint16)
        odds = np.empty((3, len(AGES), len(coefficients)), np.float32)
        for year, matrices in enumerate(self._matrices):
            for head, terms in enumerate(coef.BY_HEAD):
                np.matmul(matrices[head][:, terms], by_head[head], out=odds[head])
            with np.errstate(over="ignore"):
                np.exp(odds, out=odds)
            means = np.zeros(groups.shape[1:], np.float32)
            _summarise_year(
                odds, current, weights[year], levels, summaries[year - 1], summaries[year], means
            )
            groups[year] = np.rint(np.minimum(means, 1) * SCALE)
        return Projection(summaries, groups)


def _shares(population: Array) -> Array:
    """Each age's share of its age group: (years, ages). An empty group is shared evenly."""
    people = np.where((population @ MEMBERSHIP.T)[:, GROUP_OF] > 0, population, 1)
    return people / (people @ MEMBERSHIP.T)[:, GROUP_OF]


@compiled
def _summarise_year(
    odds: Array,
    current: Array,
    weights: Array,
    levels: Array,
    guesses: Array,
    summaries: Array,
    groups: Array,
) -> None:
    """`odds` (heads, ages, draws) are for daily use, and `current` (heads, draws) scales them."""
    _, num_ages, num_draws = odds.shape
    others, values = np.empty(num_draws, np.float32), np.empty(num_draws, np.float32)
    for age in range(num_ages):
        for definition in range(2):
            others[:] = 1
            for head in range(3):
                group = groups[GROUP_OF[age], definition, head]
                mean = _add_head(
                    odds[head, age], current[head], definition, others, values, weights[age], group
                )
                summaries[0, definition, head, age] = mean
                for end in range(2):
                    # Last year's value at this age, changed as much as the age before has changed.
                    before, now = (
                        guesses[1 + end, definition, head],
                        summaries[1 + end, definition, head],
                    )
                    guess = before[age] * now[age - 1] / before[age - 1] if age else before[age]
                    guess = guess if 0 < guess < 1 else now[age - 1] if age else mean
                    now[age] = tails.quantile(values.view(np.int32), levels[end], guess)


@inlined
def _add_head(
    odds: Array,
    current: Array,
    is_current: int,
    others: Array,
    values: Array,
    weight: np.float32,
    group: Array,
) -> float:
    """As `prevalence`, for one head. Adds the draws to their age group, and returns their mean."""
    one, total = np.float32(1), np.float32(0)
    for draw in range(len(values)):
        others[draw] *= one + odds[draw] * (current[draw] if is_current else one)
        values[draw] = one - one / others[draw]
        group[draw] += weight * values[draw]
        total += values[draw]
    return float(total) / len(values)
