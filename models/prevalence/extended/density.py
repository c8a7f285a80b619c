"""The extended model's compiled log likelihood and its gradient.

density_data.py defines the dates, nodes, bands and slots. `eta` holds the linear predictors, and
`grad_x` is the log likelihood's gradient in x. A *batch* of countries is evaluated at a time, so
that the intermediate arrays stay in the processor's cache.
"""

from typing import NamedTuple

import jax
import numpy as np

from smokecast.models import Array
from smokecast.models.inference.priors import autoregression
from smokecast.models.numerics import xla_ffi
from smokecast.models.numerics.compiled import (
    Matrix,
    Vector,
    add_multiple,
    compiled,
    dot,
    inlined,
)
from smokecast.models.numerics.elementary import exp, log
from smokecast.models.prevalence.coefficients import SPLINE_SIZE
from smokecast.models.prevalence.extended.date_terms import (
    SOFTNESS,
    USUAL_HAZARD,
    curves_vjp,
    date_values,
    product_gap,
    terms_vjp,
)
from smokecast.models.prevalence.extended.density_data import (
    ANYEXTRA,
    CURRENT,
    INTERCEPT,
    LATE,
    LATE_YOUNG,
    LOG_YOUNG,
    PERIOD,
    SMKEXTRA,
    YOUNG_PERIOD,
    Dates,
    DensityData,
    Nodes,
    Observations,
)


class BandDensity(NamedTuple):
    """The compiled log likelihood as a JAX function. `table` holds the addresses of its data."""

    table: Array

    def evaluate(self, point: jax.Array) -> jax.Array:
        """Return the gradient at `point`, followed by the log likelihood."""
        return _evaluate(len(point) + 1, self.table, point)


@compiled
def log_density(data: DensityData, point: Vector, result: Vector) -> None:
    """Write to `result` the gradient at the flat `point`, followed by the log likelihood."""
    terms, dates, nodes, observations, batches = data
    for index in range(len(result)):
        result[index] = 0
    log_distance = slice(
        dates.log_distance_at[0], dates.log_distance_at[0] + len(dates.process.counts)
    )
    roots = autoregression.roots(dates.process, point[log_distance])
    coefficients, values, effects = date_values(terms, dates, roots, point)
    grad_coefficients, grad_values = np.zeros(coefficients.shape), np.zeros(values.shape)

    for batch in range(len(batches) - 1):
        start, stop = batches[batch], batches[batch + 1]
        first_node, first_band = dates.starts[start[0]], start[1]
        size = dates.starts[stop[0]] - first_node
        eta, current = np.empty((3, size)), np.empty(size)
        _predict(dates, nodes, coefficients, values, effects, start[0], stop[0], eta, current)

        # Both are (slots, nodes). `shares` is each component's conditional probability of use, and
        # `non_users` the share who use neither it nor an earlier component.
        shares, non_users = np.empty((6, size)), np.empty((6, size))
        for slot in range(6):
            loading = nodes.current_loadings[slot]
            _inverse_logit(eta[slot % 3], loading, current, shares[slot], non_users[slot])
        for slot in (1, 2, 4, 5):
            _multiply(non_users[slot], non_users[slot - 1])
        band_non_users = np.zeros((stop[1] - first_band, 6))
        _average(nodes, first_node, first_band, non_users, band_non_users)

        grad_band = _observe(
            observations, start[2], stop[2], first_band, band_non_users, point, result
        )
        _stick_breaking_vjp(
            nodes, first_node, first_band, shares, non_users, grad_band, eta, current
        )
        _predict_vjp(
            dates,
            nodes,
            values,
            effects,
            start[0],
            stop[0],
            eta,
            current,
            grad_values,
            grad_coefficients,
        )

    terms_vjp(terms, dates, grad_values, grad_coefficients, result)
    grad_roots = curves_vjp(dates, roots, point, grad_values, result)
    autoregression.roots_vjp(dates.process, point[log_distance], grad_roots, result[log_distance])


@compiled
def node_predictors(
    data: DensityData, roots: Array, point: Vector
) -> tuple[Matrix, Matrix, Vector]:
    """Return the dates' values, the predictors (components, nodes) and the current-use effects."""
    coefficients, values, effects = date_values(data.terms, data.dates, roots, point)
    eta, current = np.empty((3, len(data.nodes.band))), np.empty(len(data.nodes.band))
    _predict(data.dates, data.nodes, coefficients, values, effects, 0, len(values), eta, current)
    return values, eta, current


@inlined
def _predict(
    dates: Dates,
    nodes: Nodes,
    coefficients: Matrix,
    values: Matrix,
    effects: Matrix,
    first_date: int,
    end_date: int,
    eta: Matrix,
    current: Vector,
) -> None:
    """Fill `eta` and `current` for the nodes of a range of dates."""
    width, first = nodes.features.shape[1], dates.starts[first_date]
    for date in range(first_date, end_date):
        own, value = coefficients[dates.unit[date]], values[date]
        intercept = value[INTERCEPT] - product_gap(value[SMKEXTRA])
        late = dates.lateness[date]
        effect = (1 - late) * effects[date, 0] + late * effects[date, 2]
        young = (1 - late) * effects[date, 1] + late * effects[date, 3]
        for node in range(dates.starts[date], dates.starts[date + 1]):
            features = nodes.features[node]
            surface = value[PERIOD] + value[YOUNG_PERIOD] * nodes.centred_youth[node]
            surface += dot(features, own)
            smkextra, anyextra = value[SMKEXTRA], value[ANYEXTRA]
            for feature in range(SPLINE_SIZE):
                smkextra += features[feature] * own[width + feature]
                anyextra += features[feature] * own[width + SPLINE_SIZE + feature]
            eta[0, node - first] = surface + intercept
            eta[1, node - first] = surface + intercept + smkextra
            eta[2, node - first] = surface + anyextra
            current[node - first] = effect + young * nodes.youth[node]


@inlined
def _inverse_logit(
    base: Vector, loading: float, current: Vector, share: Vector, rest: Vector
) -> None:
    """Write each node's conditional probability of use to `share`, and its complement to `rest`."""
    for node in range(len(base)):
        odds = exp(base[node] + loading * current[node])
        rest[node] = 1 / (1 + odds)
        share[node] = odds * rest[node]


@inlined
def _multiply(target: Vector, factor: Vector) -> None:
    for index in range(len(target)):
        target[index] *= factor[index]


@inlined
def _average(
    nodes: Nodes, first_node: int, first_band: int, non_users: Matrix, band_non_users: Matrix
) -> None:
    """Add each of a batch's nodes to its band's weighted mean."""
    bands, weights = nodes.band[first_node:], nodes.weight[first_node:]
    for node in range(non_users.shape[1]):
        band, weight = band_non_users[bands[node] - first_band], weights[node]
        for slot in range(6):
            band[slot] += weight * non_users[slot, node]


@compiled
def _observe(
    observations: Observations,
    first_row: int,
    end_row: int,
    first_band: int,
    band_non_users: Matrix,
    point: Vector,
    result: Vector,
) -> Matrix:
    """Add a batch's Student-t log likelihood, and its gradient in sigma and the survey effects.

    Return the gradient in the prevalence of each band and slot.
    """
    size, nu, sigma = end_row - first_row, observations.degrees_of_freedom[0], np.exp(point[-1])
    effects_at, loadings = observations.effects_at[first_row:], observations.loadings[first_row:]
    band, slot = observations.band[first_row:], observations.slot[first_row:]
    transformed, scales = observations.transformed[first_row:], observations.scale[first_row:]
    effect, non_users, work = np.zeros(size), np.empty(size), np.empty(size)
    for row in range(size):
        for kind in range(effects_at.shape[1]):
            effect[row] += loadings[row, kind] * point[effects_at[row, kind]]
        non_users[row] = band_non_users[band[row] - first_band, slot[row]]
    root_odds = effect
    for row in range(size):
        root_odds[row] = np.sqrt(exp(effect[row]) * (1 - non_users[row]) / non_users[row])
    for row in range(size):
        work[row] = 2 * np.arctan(root_odds[row])

    value = grad_log_sigma = 0.0
    for row in range(size):
        scale = sigma * scales[row]
        residual = (transformed[row] - work[row]) / scale
        score = (nu + 1) * residual / (nu + residual**2)
        value -= (nu + 1) / 2 * log(1 + residual**2 / nu)
        grad_log_sigma += score * residual
        work[row] = score / scale * root_odds[row] / (1 + root_odds[row] ** 2)
    # The fast `log` turns NaN into a number. Adding 0 times the gradient restores the NaN.
    result[-2] += grad_log_sigma - size
    result[-1] += value - size * point[-1] + 0 * grad_log_sigma

    grad_band = np.zeros(band_non_users.shape)
    for row in range(size):
        grad_band[band[row] - first_band, slot[row]] += (
            work[row] / non_users[row] / (1 - non_users[row])
        )
        for kind in range(effects_at.shape[1]):
            result[effects_at[row, kind]] += loadings[row, kind] * work[row]
    return grad_band


@inlined
def _stick_breaking_vjp(
    nodes: Nodes,
    first_node: int,
    first_band: int,
    shares: Matrix,
    non_users: Matrix,
    grad_band: Matrix,
    grad_eta: Matrix,
    grad_current: Vector,
) -> None:
    """Back-propagate a batch's `grad_band` to its nodes, filling the last two arguments."""
    bands, weights, loadings = (
        nodes.band[first_node:],
        nodes.weight[first_node:],
        nodes.current_loadings,
    )
    for node in range(len(grad_current)):
        grad, weight = grad_band[bands[node] - first_band], weights[node]
        cig = smkextra = anyextra = current = 0.0
        for slot in range(0, 6, 3):
            # A component contributes to its own product and to every wider one.
            wider = grad[slot + 2] * non_users[slot + 2, node]
            third = wider * shares[slot + 2, node]
            wider += grad[slot + 1] * non_users[slot + 1, node]
            second = wider * shares[slot + 1, node]
            wider += grad[slot] * non_users[slot, node]
            first = wider * shares[slot, node]
            cig, smkextra, anyextra = cig + first, smkextra + second, anyextra + third
            current += (
                first * loadings[slot] + second * loadings[slot + 1] + third * loadings[slot + 2]
            )
        grad_eta[0, node], grad_eta[1, node] = weight * cig, weight * smkextra
        grad_eta[2, node], grad_current[node] = weight * anyextra, weight * current


@inlined
def _predict_vjp(
    dates: Dates,
    nodes: Nodes,
    values: Matrix,
    effects: Matrix,
    first_date: int,
    end_date: int,
    grad_eta: Matrix,
    grad_current: Vector,
    grad_values: Matrix,
    grad_coefficients: Matrix,
) -> None:
    """Back-propagate through `_predict`, to the dates' values and the nodes' coefficients."""
    width, first = nodes.features.shape[1], dates.starts[first_date]
    for date in range(first_date, end_date):
        own, value, grad = grad_coefficients[dates.unit[date]], values[date], grad_values[date]
        cig = smkextra = anyextra = young_period = effect = young = 0.0
        for node in range(dates.starts[date], dates.starts[date + 1]):
            features, at = nodes.features[node], node - first
            second, third = grad_eta[1, at], grad_eta[2, at]
            surface = grad_eta[0, at] + second + third
            add_multiple(own, surface, features)
            for feature in range(SPLINE_SIZE):
                own[width + feature] += second * features[feature]
                own[width + SPLINE_SIZE + feature] += third * features[feature]
            cig, smkextra, anyextra = cig + grad_eta[0, at], smkextra + second, anyextra + third
            young_period += surface * nodes.centred_youth[node]
            effect += grad_current[at]
            young += grad_current[at] * nodes.youth[node]
        grad[PERIOD], grad[YOUNG_PERIOD] = cig + smkextra + anyextra, young_period
        grad[INTERCEPT], grad[ANYEXTRA] = cig + smkextra, anyextra
        grad[SMKEXTRA] = smkextra - (cig + smkextra) / (1 + exp(-value[SMKEXTRA] - USUAL_HAZARD))
        late, half = dates.lateness[date], value[LATE] / 2
        by_early = (1 - late) * (effect + young * exp(value[LOG_YOUNG]))
        by_late = late * (effect + young * exp(value[LOG_YOUNG] + value[LATE_YOUNG]))
        by_early /= 1 + exp((half - value[CURRENT]) / SOFTNESS)
        by_late /= 1 + exp(-(half + value[CURRENT]) / SOFTNESS)
        grad[CURRENT], grad[LATE] = by_early + by_late, (by_late - by_early) / 2
        grad[LATE_YOUNG] = young * late * effects[date, 3]
        grad[LOG_YOUNG] = young * (1 - late) * effects[date, 1] + grad[LATE_YOUNG]


@xla_ffi.Kernel
def _evaluate(frame: int) -> int:
    """Call `log_density` on the buffers of an XLA call frame."""
    if xla_ffi.is_call(frame):
        data = xla_ffi.unpack(xla_ffi.table(frame), DensityData)
        log_density(data, xla_ffi.vector(frame, 0), xla_ffi.result(frame))
    return 0
