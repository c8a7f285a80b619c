"""The compiled map from a flat point to the terms that do not depend on age, and its gradient.

density_data.py defines the dates and their values. `grad_x` is the log likelihood's gradient in x.
"""

from typing import Any

import numpy as np

from smokecast.models import Array
from smokecast.models.numerics.compiled import (
    Matrix,
    Vector,
    add_multiple,
    compiled,
    dot,
    inlined,
)
from smokecast.models.prevalence.extended.density_data import (
    CURRENT,
    LATE,
    LATE_YOUNG,
    LOG_YOUNG,
    NUM_VALUES,
    PERIOD,
    Dates,
    Terms,
)

SOFTNESS = 0.1  # in logits: the scale of the softplus that keeps the current-use effect positive
USUAL_HAZARD = 0.3  # -ln(1 - p) of cigarettes, at which `product_gap` is exact


@compiled
def positive(latent: Any) -> Any:
    """Map a latent to the positive current-use effect by a softplus.

    Unlike an exponential, the softplus has a bounded derivative, which suits HMC.
    """
    return SOFTNESS * np.logaddexp(0, latent / SOFTNESS)


@compiled
def current_effects(latent: Any, log_young: Any, late: Any, late_young: Any) -> Any:
    """Return the early current-use effect and its excess at 15, then the late one and its own."""
    early_effect, late_effect = positive(latent - late / 2), positive(latent + late / 2)
    return (
        early_effect,
        early_effect * np.exp(log_young),
        late_effect,
        late_effect * np.exp(log_young + late_young),
    )


@compiled
def product_gap(intercept: Any) -> Any:
    """Approximate logit(smoked) - logit(cigarettes) from the second component's intercept.

    The first component subtracts this gap, so that its latent intercept is the level of all
    smoking, which most long series report. Otherwise those series would confine the two intercepts
    to a thin, curved ridge.
    """
    return np.logaddexp(0, intercept + USUAL_HAZARD)


@compiled
def date_values(
    terms: Terms, dates: Dates, roots: Array, point: Vector
) -> tuple[Matrix, Matrix, Matrix]:
    """Return each country and sex's coefficients, and each date's values and `current_effects`."""
    coefficients = np.empty((2 * len(terms.parts_at), len(terms.means)))
    curves = np.zeros((len(dates.curve_at), dates.basis.shape[1]))
    values = np.zeros((len(dates.unit), NUM_VALUES))
    _coefficients(terms, point, coefficients)
    _curves(dates, roots, point, curves)
    _add_up(dates, coefficients, curves, values)
    effects = np.empty((len(values), 4))
    _current_effects(dates, values, effects)
    return coefficients, values, effects


@inlined
def _coefficients(terms: Terms, point: Vector, coefficients: Matrix) -> None:
    """Fill each country and sex's `coefficients`."""
    for country in range(len(terms.parts_at)):
        for column in range(len(terms.means)):
            men, women = terms.means[column], terms.means[column]
            for part in range(2 * column, 2 * column + 2):
                at = terms.parts_at[country, part]
                if at >= 0:
                    men += terms.loadings[0, part] * point[at]
                    women += terms.loadings[1, part] * point[at]
            coefficients[2 * country, column] = men
            coefficients[2 * country + 1, column] = women


@inlined
def _curves(dates: Dates, roots: Array, point: Vector, curves: Matrix) -> None:
    """Add to `curves` each country's increments of the period effect, given its innovations."""
    for country in range(len(curves)):
        region_at, country_at = dates.curve_at[country, 0], dates.curve_at[country, 1]
        region_variant, country_variant = dates.variant[country, 0], dates.variant[country, 1]
        for row in range(curves.shape[1]):
            for column in range(row + 1):
                regional = point[region_at + column]
                deviation = roots[country_variant, row, column] * (
                    point[country_at + column] - regional
                )
                curves[country, row] += roots[region_variant, row, column] * regional + deviation


@inlined
def _add_up(dates: Dates, coefficients: Matrix, curves: Matrix, values: Matrix) -> None:
    """Add the terms that do not depend on age to the dates' `values`."""
    first = coefficients.shape[1] - len(dates.value)
    for date in range(len(values)):
        values[date, PERIOD] = dot(dates.basis[date], curves[dates.unit[date] // 2])
    for feature in range(len(dates.value)):
        value, column = dates.value[feature], first + feature
        for date in range(len(values)):
            values[date, value] += (
                dates.features[feature, date] * coefficients[dates.unit[date], column]
            )


@inlined
def _current_effects(dates: Dates, values: Matrix, effects: Matrix) -> None:
    """Fill each date's `current_effects`, which are those of its country and sex."""
    found = (0.0, 0.0, 0.0, 0.0)
    for date in range(len(values)):
        if date == 0 or dates.unit[date] != dates.unit[date - 1]:
            value = values[date]
            found = current_effects(
                value[CURRENT], value[LOG_YOUNG], value[LATE], value[LATE_YOUNG]
            )
        for kind in range(4):
            effects[date, kind] = found[kind]


@inlined
def terms_vjp(
    terms: Terms, dates: Dates, grad_values: Matrix, grad_coefficients: Matrix, result: Vector
) -> None:
    """Back-propagate `grad_values` to the coefficients, and those to the latents in `result`."""
    first = len(terms.means) - len(dates.value)
    for feature in range(len(dates.value)):
        value, column = dates.value[feature], first + feature
        for date in range(len(grad_values)):
            grad_coefficients[dates.unit[date], column] += (
                dates.features[feature, date] * grad_values[date, value]
            )
    for country in range(len(terms.parts_at)):
        for part in range(terms.parts_at.shape[1]):
            at = terms.parts_at[country, part]
            if at >= 0:
                result[at] += (
                    terms.loadings[0, part] * grad_coefficients[2 * country, part // 2]
                    + terms.loadings[1, part] * grad_coefficients[2 * country + 1, part // 2]
                )


@compiled
def curves_vjp(
    dates: Dates, roots: Array, point: Vector, grad_values: Matrix, result: Vector
) -> Array:
    """Back-propagate `grad_values` to the curves' innovations; return the gradient in `roots`."""
    size, grad_roots = dates.basis.shape[1], np.zeros(roots.shape)
    grad_curves = np.zeros((len(dates.curve_at), size))
    for date in range(len(grad_values)):
        add_multiple(
            grad_curves[dates.unit[date] // 2], grad_values[date, PERIOD], dates.basis[date]
        )
    for country in range(len(grad_curves)):
        region_at, country_at = dates.curve_at[country, 0], dates.curve_at[country, 1]
        region_variant, country_variant = dates.variant[country, 0], dates.variant[country, 1]
        for row in range(size):
            grad = grad_curves[country, row]
            for column in range(row + 1):
                regional, entry = point[region_at + column], roots[country_variant, row, column]
                result[country_at + column] += grad * entry
                result[region_at + column] += grad * (roots[region_variant, row, column] - entry)
                grad_roots[region_variant, row, column] += grad * regional
                grad_roots[country_variant, row, column] += grad * (
                    point[country_at + column] - regional
                )
    return grad_roots
