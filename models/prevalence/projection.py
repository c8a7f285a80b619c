"""Projects prevalence at any age and year from posterior draws of the coefficients."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smokecast.core.vocabulary import AGE_GROUP_STARTS, AGES
from smokecast.models import Array
from smokecast.models.numerics import quantiles
from smokecast.models.numerics.age_bands import Bands
from smokecast.models.numerics.compiled import compiled, inlined
from smokecast.models.prevalence.design import Design

GROUP_OF = np.searchsorted(AGE_GROUP_STARTS, AGES, side="right") - 1  # (ages,)
MEMBERSHIP = np.equal.outer(range(len(AGE_GROUP_STARTS)), GROUP_OF)  # (groups, ages)
# Proportions are stored in 16 bits, a step of 0.0015 points. prediction_draws.sql undoes it.
SCALE = 65535


class Projection(NamedTuple):
    """Posterior summaries by single age, and posterior draws by age group."""

    summaries: Array  # (years, 3, definitions, products, ages): the mean and the credible limits
    groups: Array  # (years, age groups, definitions, products, draws): weighted means, times SCALE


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
    """Projects over a grid of years and single ages, a year at a time to stay in the CPU cache."""

    def __init__(self, design: Design, years: range) -> None:
        self._design, self._years = design, years
        self._age = age = np.array(AGES, dtype=float)
        self._matrices = [
            design.matrices(np.full(len(age), year), age, np.zeros(len(age))).astype(np.float32)
            for year in years
        ]

    def by_year(self, coefficients: Array) -> Iterator[Array]:
        """Yield each year's (definitions, products, ages, draws) from (draws, names)."""
        coefficients = coefficients.astype(np.float32)
        for year in self._years:
            yield prevalence(self._design, np.full(len(AGES), year), self._age, coefficients)

    def summarise(self, coefficients: Array, population: Array, interval: float) -> Projection:
        """Summarise the projection by single age, and aggregate its draws to age groups.

        `coefficients` is (draws, names) and `population` is (years, ages). `interval` is the
        probability of the credible interval.
        """
        if not np.isfinite(coefficients).all():
            raise FloatingPointError("a coefficient is not a number")
        columns = np.ascontiguousarray(coefficients.T, np.float32)
        by_component = [(terms, columns[terms]) for terms in self._design.by_component]
        levels, weights = (
            # Not `quantile_levels`, whose rounding would change some limits in the last digit.
            np.array([1 - interval, 1 + interval]) / 2,
            _age_weights(population).astype(np.float32),
        )

        summaries = np.zeros((len(population), 3, 2, 3, len(AGES)), np.float32)
        groups = np.empty((len(population), len(MEMBERSHIP), 2, 3, len(coefficients)), np.uint16)
        odds = np.empty((3, len(AGES), len(coefficients)), np.float32)
        for year, matrices in enumerate(self._matrices):
            for component, (terms, values) in enumerate(by_component):
                np.matmul(matrices[component][:, terms], values, out=odds[component])
            with np.errstate(over="ignore"):
                np.exp(odds, out=odds)
            calendar_year = np.full(len(AGES), self._years[year])
            current = _current_ratios(self._design, calendar_year, self._age, columns.T)
            means = np.zeros(groups.shape[1:], np.float32)
            _summarise_year(
                odds, current, weights[year], levels, summaries[year - 1], summaries[year], means
            )
            groups[year] = np.rint(np.minimum(means, 1) * SCALE)
        return Projection(summaries, groups)


def _current_ratios(design: Design, year: Array, age: Array, coefficients: Array) -> Array:
    """Return the odds ratio of current to daily use: (components, points or 1, draws)."""
    effect = design.current_effect(year, age, coefficients)
    effects = np.multiply.outer(design.current_loadings, effect)
    return np.ascontiguousarray(np.exp(effects), coefficients.dtype)


def _age_weights(population: Array) -> Array:
    """Return each age's share of its age group: (years, ages). An empty group is split evenly."""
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
    """Fill one year's `summaries` and `groups`.

    `odds` (components, ages, draws) are those of daily use, and `current` holds the odds ratios of
    current use. `guesses`, the previous year's summaries, start the search for each quantile.
    """
    _, num_ages, num_draws = odds.shape
    inverse_non_users, values = np.empty(num_draws, np.float32), np.empty(num_draws, np.float32)
    for age in range(num_ages):
        for definition in range(2):
            inverse_non_users[:] = 1
            for component in range(3):
                group = groups[GROUP_OF[age], definition, component]
                ratio = current[component, min(age, current.shape[1] - 1)]
                mean = _add_component(
                    odds[component, age],
                    ratio,
                    definition,
                    inverse_non_users,
                    values,
                    weights[age],
                    group,
                )
                summaries[0, definition, component, age] = mean
                for limit in range(2):
                    # Start from last year's limit, scaled by its change at the previous age.
                    last_year, this_year = (
                        guesses[1 + limit, definition, component],
                        summaries[1 + limit, definition, component],
                    )
                    guess = (
                        last_year[age] * this_year[age - 1] / last_year[age - 1]
                        if age
                        else last_year[age]
                    )
                    guess = guess if 0 < guess < 1 else this_year[age - 1] if age else mean
                    this_year[age] = quantiles.quantile(values.view(np.int32), levels[limit], guess)


@inlined
def _add_component(
    odds: Array,
    current: Array,
    is_current: int,
    inverse_non_users: Array,
    values: Array,
    weight: np.float32,
    group: Array,
) -> float:
    """Apply one stick-breaking step, as in `prevalence`, and return the posterior mean.

    The prevalence draws are written to `values`, and added to `group` with their `weight`.
    """
    one, total = np.float32(1), np.float32(0)
    for draw in range(len(values)):
        inverse_non_users[draw] *= one + odds[draw] * (current[draw] if is_current else one)
        values[draw] = one - one / inverse_non_users[draw]
        group[draw] += weight * values[draw]
        total += values[draw]
    return float(total) / len(values)
