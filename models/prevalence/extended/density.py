"""The extended model's compiled log likelihood and its gradient.

From coarse to fine: a *date* is a country and year, a *band* an age band on a date, and a *node*
one of the ages that a band is averaged over. Each of the six indicators is a *slot*.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from smokecast.models import Array
from smokecast.models.inference.priors import autoregression
from smokecast.models.inference.priors.autoregression import Process
from smokecast.models.numerics import xla_ffi
from smokecast.models.numerics.compiled import (
    IndexMatrix,
    Indices,
    Matrix,
    Vector,
    add_multiple,
    compiled,
    dot,
    inlined,
)
from smokecast.models.numerics.elementary import exp, log
from smokecast.models.prevalence import predictors
from smokecast.models.prevalence.predictors import Cells

SOFTNESS = 0.1  # of the floor under the effect of current use, in logits
USUAL_HAZARD = 0.3  # -ln(1 - p) of cigarettes, at which `product_gap` is exact


class Dates(NamedTuple):
    """Fields that end in `_at` are places in a flat point."""

    process: Process
    reach_at: Indices  # (1,): of the first of the process's variants
    drift_at: Indices  # (1,)
    curve_at: IndexMatrix  # (countries, 2): the first innovation of its region's total and its own
    variant: IndexMatrix  # (countries, 2): of the process, for those two
    country: Indices  # (dates,)
    decades: Vector  # (dates,)
    basis: Matrix  # (dates, innovations)


class Nodes(NamedTuple):
    cells: Cells
    young_at: Indices  # (1,)
    current_at: Indices  # (countries,)
    smkextra_at: Indices  # (countries,): the intercepts
    current_loadings: Vector  # (heads,)
    date: Indices  # (nodes,), as are the rest
    band: Indices
    weight: Vector
    youth: Vector


class Observations(NamedTuple):
    effects_at: IndexMatrix  # (rows, 3): its title's, series' and wave's
    band: Indices  # (rows,), as are the next three
    slot: Indices
    angle: Vector
    scale: Vector
    degrees_of_freedom: Vector  # (1,)


class DensityData(NamedTuple):
    dates: Dates
    nodes: Nodes
    reports: Observations


class BandDensity(NamedTuple):
    table: Array

    def evaluate(self, point: jax.Array) -> jax.Array:
        return _evaluate(len(point) + 1, self.table, point)


@compiled
def positive(latent: Any) -> Any:
    """The effect of current use. Unlike an exponential it does not steepen, which suits HMC."""
    return SOFTNESS * np.logaddexp(0, latent / SOFTNESS)


@compiled
def product_gap(intercept: Any) -> Any:
    """About how far smoking is above cigarettes, in logits, given the second head's intercept.

    The first head gives this much up, so that its latent is the level of smoking, which most long
    series report. Otherwise they would tie the two intercepts to a thin, curved ridge.
    """
    return np.logaddexp(0, intercept + USUAL_HAZARD)


@compiled
def log_density(layout: DensityData, point: Vector, result: Vector) -> None:
    """The gradient at a flat point, and then the value."""
    dates, nodes, reports = layout
    for index in range(len(result)):
        result[index] = 0
    reach = slice(dates.reach_at[0], dates.reach_at[0] + len(dates.process.counts))
    roots = autoregression.roots(dates.process, point[reach])
    by_head, current = node_predictors(dates, nodes, roots, point)

    # shares: (slots, nodes), each head's of those left to it. others: of non-users, after it.
    shares, others = np.empty((6, len(current))), np.empty((6, len(current)))
    for slot in range(6):
        loading = slot // 3 * nodes.current_loadings[slot % 3]
        _split(by_head[slot % 3], loading, current, shares[slot], others[slot])
    for slot in (1, 2, 4, 5):
        _multiply(others[slot], others[slot - 1])
    band_others = np.zeros((nodes.band[-1] + 1, 6))
    for node in range(len(current)):
        for slot in range(6):
            band_others[nodes.band[node], slot] += nodes.weight[node] * others[slot, node]

    by_band = _observe(reports, band_others, point, result)

    slopes, by_date = np.zeros(by_head.shape), np.zeros(len(dates.country))
    _pull_nodes(nodes, point, shares, others, by_band, slopes, by_date, result)
    predictors.predict_vjp(nodes.cells, slopes, result)
    by_root = _pull_dates(dates, roots, point, by_date, result)
    autoregression.roots_vjp(dates.process, point[reach], by_root, result[reach])


@compiled
def node_predictors(
    dates: Dates, nodes: Nodes, roots: Array, point: Vector
) -> tuple[Matrix, Vector]:
    """Each head's for daily use (heads, nodes), and the effect of current use (nodes,)."""
    size = dates.basis.shape[1]
    coefficients = np.zeros((len(dates.curve_at), size))
    for country in range(len(coefficients)):
        region, own = dates.curve_at[country, 0], dates.curve_at[country, 1]
        shared, its = dates.variant[country, 0], dates.variant[country, 1]
        for row in range(size):
            for column in range(row + 1):
                above = point[region + column]
                mine = roots[its, row, column] * (point[own + column] - above)
                coefficients[country, row] += roots[shared, row, column] * above + mine
    period = np.empty(len(dates.country))
    for date in range(len(period)):
        curve = dot(dates.basis[date], coefficients[dates.country[date]])
        period[date] = curve + point[dates.drift_at[0]] * dates.decades[date]

    by_head, current = predictors.predict(nodes.cells, point), np.empty(len(nodes.date))
    young = exp(point[nodes.young_at[0]])
    for country in range(len(coefficients)):
        effect = positive(point[nodes.current_at[country]])
        gap = product_gap(point[nodes.smkextra_at[country]])
        for node in range(nodes.cells.starts[country], nodes.cells.starts[country + 1]):
            current[node] = effect * (1 + young * nodes.youth[node])
            by_head[0, node] -= gap
            by_head[1, node] += by_head[0, node]
            for head in range(3):
                by_head[head, node] += period[nodes.date[node]]
    return by_head, current


@inlined
def _split(daily: Vector, loading: float, current: Vector, share: Vector, rest: Vector) -> None:
    for node in range(len(daily)):
        odds = exp(daily[node] + loading * current[node])
        rest[node] = 1 / (1 + odds)
        share[node] = odds * rest[node]


@inlined
def _multiply(target: Vector, factor: Vector) -> None:
    for index in range(len(target)):
        target[index] *= factor[index]


@compiled
def _observe(reports: Observations, band_others: Matrix, point: Vector, result: Vector) -> Matrix:
    """Adds the value and the surveys' gradient. Returns the slopes in the bands' prevalence."""
    size, freedom, sigma = len(reports.band), reports.degrees_of_freedom[0], np.exp(point[-1])
    effect, others, work = np.empty(size), np.empty(size), np.empty(size)
    for row in range(size):
        at = reports.effects_at
        effect[row] = point[at[row, 0]] + point[at[row, 1]] + point[at[row, 2]]
        others[row] = band_others[reports.band[row], reports.slot[row]]
    root_odds = effect
    for row in range(size):
        root_odds[row] = np.sqrt(exp(effect[row]) * (1 - others[row]) / others[row])
    for row in range(size):
        work[row] = 2 * np.arctan(root_odds[row])

    value = by_sigma = 0.0
    for row in range(size):
        scale = sigma * reports.scale[row]
        miss = (reports.angle[row] - work[row]) / scale
        pull = (freedom + 1) * miss / (freedom + miss**2)
        value -= (freedom + 1) / 2 * log(1 + miss**2 / freedom)
        by_sigma += pull * miss
        work[row] = pull / scale * root_odds[row] / (1 + root_odds[row] ** 2)
    # `log` takes NaN for a number, and the slope does not.
    result[-2], result[-1] = by_sigma - size, value - size * point[-1] + 0 * by_sigma

    by_band = np.zeros(band_others.shape)
    for row in range(size):
        by_band[reports.band[row], reports.slot[row]] += work[row] / others[row] / (1 - others[row])
        for kind in range(3):
            result[reports.effects_at[row, kind]] += work[row]
    return by_band


@inlined
def _pull_nodes(
    nodes: Nodes,
    point: Vector,
    shares: Matrix,
    others: Matrix,
    by_band: Matrix,
    slopes: Matrix,
    by_date: Vector,
    result: Vector,
) -> None:
    young = exp(point[nodes.young_at[0]])
    for country in range(len(nodes.current_at)):
        by_effect = by_youth = by_gap = 0.0
        for node in range(nodes.cells.starts[country], nodes.cells.starts[country + 1]):
            band, weight = nodes.band[node], nodes.weight[node]
            # A head counts in its own product and in every wider one.
            daily = occasional = by_current = by_period = 0.0
            for head in range(2, -1, -1):
                daily += weight * by_band[band, head] * others[head, node]
                occasional += weight * by_band[band, 3 + head] * others[3 + head, node]
                slope = occasional * shares[3 + head, node]
                by_current += slope * nodes.current_loadings[head]
                slopes[head, node] = slope + daily * shares[head, node]
                by_period += slopes[head, node]
            slopes[0, node] += slopes[1, node]
            by_gap -= slopes[0, node]
            by_date[nodes.date[node]] += by_period
            by_effect += by_current * (1 + young * nodes.youth[node])
            by_youth += by_current * nodes.youth[node]
        at = nodes.smkextra_at[country]
        result[at] += by_gap / (1 + exp(-point[at] - USUAL_HAZARD))
        latent = point[nodes.current_at[country]]
        result[nodes.current_at[country]] += by_effect / (1 + exp(-latent / SOFTNESS))
        result[nodes.young_at[0]] += by_youth * young * positive(latent)


@compiled
def _pull_dates(
    dates: Dates, roots: Array, point: Vector, by_date: Vector, result: Vector
) -> Array:
    """Returns the slopes in the roots."""
    size, by_root = dates.basis.shape[1], np.zeros(roots.shape)
    slopes = np.zeros((len(dates.curve_at), size))
    result[dates.drift_at[0]] += dot(by_date, dates.decades)
    for date in range(len(by_date)):
        add_multiple(slopes[dates.country[date]], by_date[date], dates.basis[date])
    for country in range(len(slopes)):
        region, own = dates.curve_at[country, 0], dates.curve_at[country, 1]
        shared, its = dates.variant[country, 0], dates.variant[country, 1]
        for row in range(size):
            slope = slopes[country, row]
            for column in range(row + 1):
                above, entry = point[region + column], roots[its, row, column]
                result[own + column] += slope * entry
                result[region + column] += slope * (roots[shared, row, column] - entry)
                by_root[shared, row, column] += slope * above
                by_root[its, row, column] += slope * (point[own + column] - above)
    return by_root


@xla_ffi.Kernel
def _evaluate(frame: int) -> int:
    if xla_ffi.is_call(frame):
        layout = xla_ffi.unpack(xla_ffi.table(frame), DensityData)
        log_density(layout, xla_ffi.vector(frame, 0), xla_ffi.result(frame))
    return 0
