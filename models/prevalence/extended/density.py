"""The extended model's compiled log likelihood and its gradient.

From coarse to fine: a *date* is a country and year, a *band* is an age band on a date, and a *node*
is one of the quadrature ages over which a band is averaged. Each of the six indicators has a
*slot*. `eta` holds the linear predictors, and `grad_x` is the log likelihood's gradient in x.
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

SOFTNESS = 0.1  # in logits: the scale of the softplus that keeps the current-use effect positive
USUAL_HAZARD = 0.3  # -ln(1 - p) of cigarettes, at which `product_gap` is exact


class Dates(NamedTuple):
    """The data of the period effects. Fields that end in `_at` are indices into a flat point."""

    process: Process
    log_distance_at: Indices  # (1,): the log scaled PC distance of the process's first variant
    drift_at: Indices  # (1,)
    curve_at: IndexMatrix  # (countries, 2): the first innovation of its region's total and its own
    variant: IndexMatrix  # (countries, 2): of the process, for those two
    country: Indices  # (dates,)
    decades: Vector  # (dates,)
    basis: Matrix  # (dates, innovations)


class Nodes(NamedTuple):
    """The covariates and quadrature weights of the nodes, and the indices of their latents."""

    cells: Cells
    young_at: Indices  # (1,)
    current_at: Indices  # (countries,)
    smkextra_at: Indices  # (countries,): the intercepts
    current_loadings: Vector  # (components,)
    date: Indices  # (nodes,), as are the rest
    band: Indices
    weight: Vector
    youth: Vector


class Observations(NamedTuple):
    """The survey rows on the arcsine-square-root scale, and the indices of their random effects."""

    effects_at: IndexMatrix  # (rows, 3): the effects of the title, series and wave
    band: Indices  # (rows,), as are the next three
    slot: Indices
    transformed: Vector
    scale: Vector
    degrees_of_freedom: Vector  # (1,)


class DensityData(NamedTuple):
    """Everything that the log likelihood needs apart from the parameters."""

    dates: Dates
    nodes: Nodes
    observations: Observations


class BandDensity(NamedTuple):
    """The compiled log likelihood as a JAX function. `table` holds the addresses of its data."""

    table: Array

    def evaluate(self, point: jax.Array) -> jax.Array:
        """Return the gradient at `point`, followed by the log likelihood."""
        return _evaluate(len(point) + 1, self.table, point)


@compiled
def positive(latent: Any) -> Any:
    """Map a latent to the positive current-use effect by a softplus.

    Unlike an exponential, the softplus has a bounded derivative, which suits HMC.
    """
    return SOFTNESS * np.logaddexp(0, latent / SOFTNESS)


@compiled
def product_gap(intercept: Any) -> Any:
    """Approximate logit(smoked) - logit(cigarettes) from the second component's intercept.

    The first component subtracts this gap, so that its latent intercept is the level of all
    smoking, which most long series report. Otherwise those series would confine the two intercepts
    to a thin, curved ridge.
    """
    return np.logaddexp(0, intercept + USUAL_HAZARD)


@compiled
def log_density(data: DensityData, point: Vector, result: Vector) -> None:
    """Write to `result` the gradient at the flat `point`, followed by the log likelihood."""
    dates, nodes, observations = data
    for index in range(len(result)):
        result[index] = 0
    log_distance = slice(
        dates.log_distance_at[0], dates.log_distance_at[0] + len(dates.process.counts)
    )
    roots = autoregression.roots(dates.process, point[log_distance])
    eta, current = node_predictors(dates, nodes, roots, point)

    # Both are (slots, nodes). `shares` is each component's conditional probability of use, and
    # `non_users` the share who use neither it nor an earlier component.
    shares, non_users = np.empty((6, len(current))), np.empty((6, len(current)))
    for slot in range(6):
        loading = slot // 3 * nodes.current_loadings[slot % 3]
        _inverse_logit(eta[slot % 3], loading, current, shares[slot], non_users[slot])
    for slot in (1, 2, 4, 5):
        _multiply(non_users[slot], non_users[slot - 1])
    band_non_users = np.zeros((nodes.band[-1] + 1, 6))
    for node in range(len(current)):
        for slot in range(6):
            band_non_users[nodes.band[node], slot] += nodes.weight[node] * non_users[slot, node]

    grad_band = _observe(observations, band_non_users, point, result)

    grad_eta, grad_date = np.zeros(eta.shape), np.zeros(len(dates.country))
    _nodes_vjp(nodes, point, shares, non_users, grad_band, grad_eta, grad_date, result)
    predictors.predict_vjp(nodes.cells, grad_eta, result)
    grad_roots = _dates_vjp(dates, roots, point, grad_date, result)
    autoregression.roots_vjp(dates.process, point[log_distance], grad_roots, result[log_distance])


@compiled
def node_predictors(
    dates: Dates, nodes: Nodes, roots: Array, point: Vector
) -> tuple[Matrix, Vector]:
    """Return the daily-use predictors (components, nodes) and current-use effect (nodes,)."""
    size = dates.basis.shape[1]
    coefficients = np.zeros((len(dates.curve_at), size))
    for country in range(len(coefficients)):
        region_at, country_at = dates.curve_at[country, 0], dates.curve_at[country, 1]
        region_variant, country_variant = dates.variant[country, 0], dates.variant[country, 1]
        for row in range(size):
            for column in range(row + 1):
                regional = point[region_at + column]
                deviation = roots[country_variant, row, column] * (
                    point[country_at + column] - regional
                )
                coefficients[country, row] += (
                    roots[region_variant, row, column] * regional + deviation
                )
    period = np.empty(len(dates.country))
    for date in range(len(period)):
        curve = dot(dates.basis[date], coefficients[dates.country[date]])
        period[date] = curve + point[dates.drift_at[0]] * dates.decades[date]

    eta, current = predictors.predict(nodes.cells, point), np.empty(len(nodes.date))
    young = exp(point[nodes.young_at[0]])
    for country in range(len(coefficients)):
        effect = positive(point[nodes.current_at[country]])
        gap = product_gap(point[nodes.smkextra_at[country]])
        for node in range(nodes.cells.starts[country], nodes.cells.starts[country + 1]):
            current[node] = effect * (1 + young * nodes.youth[node])
            eta[0, node] -= gap
            eta[1, node] += eta[0, node]
            for component in range(3):
                eta[component, node] += period[nodes.date[node]]
    return eta, current


@inlined
def _inverse_logit(
    daily: Vector, loading: float, current: Vector, share: Vector, rest: Vector
) -> None:
    """Write each node's conditional probability of use to `share`, and its complement to `rest`."""
    for node in range(len(daily)):
        odds = exp(daily[node] + loading * current[node])
        rest[node] = 1 / (1 + odds)
        share[node] = odds * rest[node]


@inlined
def _multiply(target: Vector, factor: Vector) -> None:
    for index in range(len(target)):
        target[index] *= factor[index]


@compiled
def _observe(
    observations: Observations, band_non_users: Matrix, point: Vector, result: Vector
) -> Matrix:
    """Add the Student-t log likelihood, and its gradient in sigma and the survey effects.

    Return the gradient in the prevalence of each band and slot.
    """
    size, nu, sigma = len(observations.band), observations.degrees_of_freedom[0], np.exp(point[-1])
    effect, non_users, work = np.empty(size), np.empty(size), np.empty(size)
    for row in range(size):
        at = observations.effects_at
        effect[row] = point[at[row, 0]] + point[at[row, 1]] + point[at[row, 2]]
        non_users[row] = band_non_users[observations.band[row], observations.slot[row]]
    root_odds = effect
    for row in range(size):
        root_odds[row] = np.sqrt(exp(effect[row]) * (1 - non_users[row]) / non_users[row])
    for row in range(size):
        work[row] = 2 * np.arctan(root_odds[row])

    value = grad_log_sigma = 0.0
    for row in range(size):
        scale = sigma * observations.scale[row]
        residual = (observations.transformed[row] - work[row]) / scale
        score = (nu + 1) * residual / (nu + residual**2)
        value -= (nu + 1) / 2 * log(1 + residual**2 / nu)
        grad_log_sigma += score * residual
        work[row] = score / scale * root_odds[row] / (1 + root_odds[row] ** 2)
    # The fast `log` turns NaN into a number. Adding 0 times the gradient restores the NaN.
    result[-2], result[-1] = grad_log_sigma - size, value - size * point[-1] + 0 * grad_log_sigma

    grad_band = np.zeros(band_non_users.shape)
    for row in range(size):
        grad_band[observations.band[row], observations.slot[row]] += (
            work[row] / non_users[row] / (1 - non_users[row])
        )
        for kind in range(3):
            result[observations.effects_at[row, kind]] += work[row]
    return grad_band


@inlined
def _nodes_vjp(
    nodes: Nodes,
    point: Vector,
    shares: Matrix,
    non_users: Matrix,
    grad_band: Matrix,
    grad_eta: Matrix,
    grad_date: Vector,
    result: Vector,
) -> None:
    """Back-propagate `grad_band` to `grad_eta`, `grad_date` and the latents in `result`."""
    young = exp(point[nodes.young_at[0]])
    for country in range(len(nodes.current_at)):
        grad_effect = grad_youth = grad_gap = 0.0
        for node in range(nodes.cells.starts[country], nodes.cells.starts[country + 1]):
            band, weight = nodes.band[node], nodes.weight[node]
            # A component contributes to its own product and to every wider one.
            daily_sum = current_sum = grad_current = grad_period = 0.0
            for component in range(2, -1, -1):
                daily_sum += weight * grad_band[band, component] * non_users[component, node]
                current_sum += (
                    weight * grad_band[band, 3 + component] * non_users[3 + component, node]
                )
                grad_eta_current = current_sum * shares[3 + component, node]
                grad_current += grad_eta_current * nodes.current_loadings[component]
                grad_eta[component, node] = grad_eta_current + daily_sum * shares[component, node]
                grad_period += grad_eta[component, node]
            grad_eta[0, node] += grad_eta[1, node]
            grad_gap -= grad_eta[0, node]
            grad_date[nodes.date[node]] += grad_period
            grad_effect += grad_current * (1 + young * nodes.youth[node])
            grad_youth += grad_current * nodes.youth[node]
        at = nodes.smkextra_at[country]
        result[at] += grad_gap / (1 + exp(-point[at] - USUAL_HAZARD))
        latent = point[nodes.current_at[country]]
        result[nodes.current_at[country]] += grad_effect / (1 + exp(-latent / SOFTNESS))
        result[nodes.young_at[0]] += grad_youth * young * positive(latent)


@compiled
def _dates_vjp(
    dates: Dates, roots: Array, point: Vector, grad_date: Vector, result: Vector
) -> Array:
    """Back-propagate `grad_date` to the drift and innovations; return the gradient in `roots`."""
    size, grad_roots = dates.basis.shape[1], np.zeros(roots.shape)
    grad_coefficients = np.zeros((len(dates.curve_at), size))
    result[dates.drift_at[0]] += dot(grad_date, dates.decades)
    for date in range(len(grad_date)):
        add_multiple(grad_coefficients[dates.country[date]], grad_date[date], dates.basis[date])
    for country in range(len(grad_coefficients)):
        region_at, country_at = dates.curve_at[country, 0], dates.curve_at[country, 1]
        region_variant, country_variant = dates.variant[country, 0], dates.variant[country, 1]
        for row in range(size):
            grad = grad_coefficients[country, row]
            for column in range(row + 1):
                regional, entry = point[region_at + column], roots[country_variant, row, column]
                result[country_at + column] += grad * entry
                result[region_at + column] += grad * (roots[region_variant, row, column] - entry)
                grad_roots[region_variant, row, column] += grad * regional
                grad_roots[country_variant, row, column] += grad * (
                    point[country_at + column] - regional
                )
    return grad_roots


@xla_ffi.Kernel
def _evaluate(frame: int) -> int:
    """Call `log_density` on the buffers of an XLA call frame."""
    if xla_ffi.is_call(frame):
        data = xla_ffi.unpack(xla_ffi.table(frame), DensityData)
        log_density(data, xla_ffi.vector(frame, 0), xla_ffi.result(frame))
    return 0
