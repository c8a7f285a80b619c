"""The compiled pass over every year, single age and draw of one country and sex.

A run has tens of billions of such values, so each cell's draws are made, summarised and added to
their age group while they are in the processor's cache, and are never stored. The plain version is
`projection.prevalence`, to which the tests hold this one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.numerics import quantiles
from smokecast.models.numerics.compiled import add_multiple, compiled, inlined
from smokecast.models.prevalence.factors import Factors

ZERO, ONE = np.float32(0), np.float32(1)
# Each factor of the odds is kept finite and positive, so that their product is never NaN.
MAX_DOUBLINGS = 125
EXP2_SERIES = tuple(np.float32(math.log(2) ** n / math.factorial(n)) for n in range(6, -1, -1))
MANTISSA_BITS = 23


class Grid(NamedTuple):
    """The `Factors` of six predictors: each component's of daily use, then current use's effects.

    The separable rows hold odds ratios, and the others logarithms to base 2.
    """

    rows: tuple[Array, ...]  # (rows, draws)
    places: tuple[Array, ...]
    loadings: tuple[Array, ...]


def tabulate(predictors: Sequence[Factors], coefficients: Array) -> Grid:
    """Evaluate the predictors' factors at each draw of `coefficients` (draws, names)."""
    if not np.isfinite(coefficients).all():
        raise FloatingPointError("a coefficient is not a number")
    by_name = np.ascontiguousarray(coefficients.T, np.float32)
    rows = tuple(
        (each.features / math.log(2)).astype(np.float32) @ by_name[each.columns]
        for each in predictors
    )
    for each, values in zip(predictors, rows, strict=True):
        _exponentiate(values[: each.num_separable].reshape(-1))
    loadings = (np.ascontiguousarray(each.loadings, np.float32) for each in predictors)
    return Grid(rows, tuple(each.places for each in predictors), tuple(loadings))


@compiled
def sweep(
    grid: Grid, edges: Array, weights: Array, groups: Array, levels: Array, summaries: Array
) -> None:
    """Fill the `groups` and the `summaries` of a `Projection`, or whichever of them is not empty.

    `edges` are the indices at which the age groups start and end, `weights` (years, ages) the ages'
    shares of their groups, and `levels` those of the credible limits.
    """
    (num_years, num_ages, _), num_draws = grid.places[0].shape, grid.rows[0].shape[1]
    odds = np.empty((3, num_draws), np.float32)
    inverse_non_users, values = np.empty(num_draws, np.float32), np.empty(num_draws, np.float32)
    # Each limit over its mean. The last year and age are spare, and stand before the first.
    ratios = np.ones((2, 3, len(levels), num_years + 1, num_ages + 1))
    # In this order, most of the rows that a year needs are still in the cache from the last.
    for group, year in np.ndindex(len(edges) - 1, num_years):
        if groups.size:
            groups[group, year].reshape(-1)[:] = 0
        for age in range(edges[group], edges[group + 1]):
            for predictor in range(6):
                definition, product = predictor // 3, predictor % 3
                place, loadings = grid.places[predictor], grid.loadings[predictor]
                _multiply(
                    grid.rows[predictor],
                    place[year, age],
                    loadings[year, age],
                    definition == 0,
                    odds[product],
                    values,
                )
                mean = _break_stick(odds[product], product == 0, inverse_non_users, values)
                if groups.size:
                    total = groups[group, year, definition, product]
                    add_multiple(total, weights[year, age], values)
                for limit in range(len(levels)):
                    summaries[year, 0, definition, product, age] = mean
                    summaries[year, 1 + limit, definition, product, age] = _limit(
                        values, mean, levels[limit], ratios[definition, product, limit], year, age
                    )


@inlined
def _multiply(
    rows: Array, place: Array, loadings: Array, is_first: bool, odds: Array, logs: Array
) -> None:
    """Multiply `odds`, or else 1 if `is_first`, by one cell's odds ratios. `logs` is a buffer."""
    by_age, by_cohort, rank = rows[place[0]], rows[place[1]], len(loadings)
    if rank == 0:
        for draw in range(len(odds)):
            odds[draw] = (ONE if is_first else odds[draw]) * by_age[draw] * by_cohort[draw]
        return
    for term in range(rank):
        row, loading = rows[place[2] + term], loadings[term]
        for draw in range(len(odds)):
            logs[draw] = (logs[draw] if term else ZERO) + loading * row[draw]
    for draw in range(len(odds)):
        ratio = by_age[draw] * by_cohort[draw] * _exp2(logs[draw])
        odds[draw] = (ONE if is_first else odds[draw]) * ratio


@inlined
def _break_stick(odds: Array, is_first: bool, inverse_non_users: Array, values: Array) -> float:
    """Apply one component, write the draws of prevalence to `values`, and return their mean."""
    total = ZERO
    for draw in range(len(values)):
        inverse = (ONE if is_first else inverse_non_users[draw]) * (ONE + odds[draw])
        inverse_non_users[draw], values[draw] = inverse, ONE - ONE / inverse
        total += values[draw]
    return float(total) / len(values)


@inlined
def _limit(values: Array, mean: float, level: float, ratios: Array, year: int, age: int) -> float:
    """Return a quantile of one cell's draws, and note its ratio to their mean in `ratios`.

    The search starts from the three neighbouring ratios, which on average miss by one rank.
    """
    ratio = ratios[year - 1, age] * ratios[year, age - 1] / ratios[year - 1, age - 1]
    guess = min(mean * (ratio if ratio < np.inf else ratios[year, age - 1]), 1.0)
    limit = quantiles.quantile(values.view(np.int32), level, guess)
    ratios[year, age] = limit / mean if mean > 0 else 1.0
    return limit


@compiled
def _exponentiate(values: Array) -> None:
    for index in range(len(values)):
        values[index] = _exp2(values[index])


@inlined
def _exp2(x: np.float32) -> np.float32:
    """Return 2^x in single precision, as plain arithmetic so that a loop over it vectorises."""
    whole = np.rint(x)
    rest, total = x - whole, EXP2_SERIES[0]
    for coefficient in EXP2_SERIES[1:]:
        total = total * rest + coefficient
    doublings = min(max(np.int32(whole), np.int32(-MAX_DOUBLINGS)), np.int32(MAX_DOUBLINGS))
    bits = np.float32(total).view(np.int32) + (doublings << MANTISSA_BITS)
    return np.int32(bits).view(np.float32)
