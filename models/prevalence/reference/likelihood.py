"""The reference model's likelihood: normal on the logit scale, with variance sigma^2 / weight.

It is compiled for the sampler, and also evaluated row by row to initialise a fit. Rows that differ
only in definition and product share their three linear predictors, `eta`, so they are grouped into
*cells*, with a *slot* for each of the six indicators.
"""

from typing import NamedTuple

import jax
import numpy as np
from scipy.special import expit

from smokecast.core.vocabulary import DEFINITIONS, PRODUCTS
from smokecast.models import Array
from smokecast.models.inference.priors.hierarchy import Parameters
from smokecast.models.numerics import xla_ffi
from smokecast.models.numerics.compiled import Indices, Matrix, Vector, compiled, inlined
from smokecast.models.numerics.elementary import exp, log
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence import predictors
from smokecast.models.prevalence.design import Design, Rows
from smokecast.models.prevalence.predictors import Cells


class Placement(NamedTuple):
    """The indices, among a fit's latents, of the terms that each survey row needs."""

    coefficients: Array  # (countries, 47)
    country: Array  # (rows,): an index into `coefficients`
    survey: Array  # (rows,)


class Slots(NamedTuple):
    """The sufficient statistics of the rows by cell and slot, and the indices of their latents."""

    cells: Cells
    survey: Indices  # (cells,), among the latents
    current: Indices  # (1,), among the latents
    current_loadings: Vector  # (components,)
    weight: Matrix  # (definitions * products, cells): summed over the slot's rows, if it has any
    logit: Matrix  # the same shape: their weighted mean
    totals: Vector  # the number of rows, and their weighted sum of squares around those means


class SlotDensity(NamedTuple):
    """The compiled log likelihood as a JAX function. `table` holds the addresses of the Slots."""

    table: Array

    def evaluate(self, point: jax.Array) -> jax.Array:
        """Return the gradient at `point`, followed by the log likelihood."""
        return _evaluate(len(point) + 1, self.table, point)


class SurveyLikelihood:
    """The likelihood of one fit's survey rows."""

    def __init__(self, rows: Rows, design: Design, placement: Placement) -> None:
        """Reduce the rows to sufficient statistics by cell and slot."""
        keys = np.column_stack([placement.country, placement.survey, rows.year, rows.age])
        keys, self._cell = np.unique(keys, axis=0, return_inverse=True)
        country, survey, year, age = keys.T
        slot = (rows.definition * len(PRODUCTS) + rows.product, self._cell)
        weight, total = np.zeros((2, len(DEFINITIONS) * len(PRODUCTS), len(keys)))
        np.add.at(weight, slot, rows.weight)
        np.add.at(total, slot, rows.weight * rows.logit)
        mean = np.divide(total, weight, out=total, where=weight > 0)
        self._slots = Slots(
            predictors.build_cells(design, placement.coefficients, country, year, age),
            survey.astype(int),
            placement.coefficients[0, [coef.CURRENT]],
            design.current_loadings,
            weight,
            mean,
            np.array([len(rows.logit), rows.weight @ (rows.logit - mean[slot]) ** 2]),
        )

        self.columns = np.c_[placement.coefficients[placement.country], placement.survey]
        self._logit, self._root_weight, self._survey = (
            rows.logit,
            np.sqrt(rows.weight),
            placement.survey,
        )
        self._current = np.outer(design.current_loadings, rows.definition)  # (components, rows)
        self._is_used = np.arange(len(coef.COMPONENTS))[:, None] <= rows.product
        by_row = self._slots.cells.features[self._cell]
        self._terms = np.ones(self.columns.shape)  # each latent's covariate in its own component
        self._component = np.zeros(self.columns.shape[1], int)
        for component, terms in enumerate(coef.BY_COMPONENT):
            self._terms[:, terms], self._component[terms] = by_row[:, : len(terms)], component

    @property
    def density(self) -> SlotDensity:
        """Return the compiled log likelihood, for the sampler."""
        return SlotDensity(xla_ffi.addresses(self._slots))

    def residuals(self, point: Parameters) -> Array:
        """Return the weighted residuals on the logit scale: (rows,)."""
        return self._fit(point.latent)[0]

    def replicate(self, point: Parameters, rng: np.random.Generator) -> Array:
        """Simulate each row's observed prevalence, as a proportion, given the parameters."""
        noise = rng.normal(0, np.exp(point.log_sigma), len(self._logit))
        return expit(self._logit + (noise - self.residuals(point)) / self._root_weight)

    def linearise(self, point: Parameters) -> tuple[Array, Array]:
        """Return the weighted residuals, and the weighted fitted logits' Jacobian (rows, terms)."""
        residuals, hazards, prevalence = self._fit(point.latent)
        d_eta = -np.expm1(-hazards) * (self._root_weight / prevalence)
        jacobian = np.take(d_eta.T, self._component, axis=1)
        jacobian *= self._terms
        jacobian[:, coef.CURRENT] = np.sum(d_eta * self._current, axis=0)
        return residuals, jacobian

    def _fit(self, latent: Array) -> tuple[Array, Array, Array]:
        """Return the weighted residuals, each component's -log(1 - p), and the fitted prevalence.

        The share of non-users multiplies over the components, so these "hazards" add.
        """
        latent = np.ascontiguousarray(latent, float)
        eta = predictors.predict(self._slots.cells, latent)[:, self._cell]
        eta += self._current * latent[self._slots.current]
        eta[0] += latent[self._survey]
        hazards = np.log1p(np.exp(eta.clip(-200, 200))) * self._is_used
        hazard = hazards.sum(axis=0)
        prevalence = -np.expm1(-hazard)
        return self._root_weight * (self._logit - np.log(prevalence) - hazard), hazards, prevalence


@compiled
def log_density(slots: Slots, point: Vector, result: Vector) -> None:
    """Write to `result` the gradient at the flat `point`, followed by the log likelihood."""
    eta = predictors.predict(slots.cells, point)
    for cell in range(len(slots.survey)):
        eta[0, cell] += point[slots.survey[cell]]
    odds, grad_eta, precision = (
        np.empty(eta.shape),
        np.zeros(eta.shape),
        np.exp(-2 * point[-1]),
    )
    for component in range(3):
        _exponentiate(eta[component], odds[component])

    squares, grad_current = slots.totals[1], 0.0
    for definition in range(2):
        effect = definition * point[slots.current[0]]
        added, grad_effect = _add_slots(
            slots, definition, effect, precision, eta[0], odds, grad_eta
        )
        squares, grad_current = squares + added, grad_current + definition * grad_effect

    for index in range(len(result)):
        result[index] = 0
    predictors.predict_vjp(slots.cells, grad_eta, result)
    for cell in range(len(slots.survey)):
        result[slots.survey[cell]] += grad_eta[0, cell]
    result[slots.current[0]] = grad_current
    result[-2] = precision * squares - slots.totals[0]
    result[-1] = -precision * squares / 2 - slots.totals[0] * point[-1]


@inlined
def _exponentiate(values: Vector, results: Vector) -> None:
    for index in range(len(values)):
        results[index] = exp(values[index])


@inlined
def _add_slots(
    slots: Slots,
    definition: int,
    effect: float,
    precision: float,
    cig_logit: Vector,
    odds: Matrix,
    grad_eta: Matrix,
) -> tuple[float, float]:
    """Add the terms of one definition (daily or current) to `grad_eta`.

    Return their weighted sum of squares, and the derivative of the log likelihood in `effect`.
    """
    weight, logit = slots.weight[3 * definition :], slots.logit[3 * definition :]
    first, second, third = (
        slots.current_loadings[0],
        slots.current_loadings[1],
        slots.current_loadings[2],
    )
    ratios = exp(first * effect), exp(second * effect), exp(third * effect)
    squares = grad_effect = 0.0
    for cell in range(len(cig_logit)):
        cig, smkextra, anyextra = (
            odds[0, cell] * ratios[0],
            odds[1, cell] * ratios[1],
            odds[2, cell] * ratios[2],
        )
        # On the odds scale, smoked = cigarettes + logistic(m) (1 - cigarettes) needs no division.
        smoked = cig + smkextra * (1 + cig)
        any_use = smoked + anyextra * (1 + smoked)
        residuals = (
            logit[0, cell] - cig_logit[cell] - first * effect,
            logit[1, cell] - log(smoked),
            logit[2, cell] - log(any_use),
        )
        weighted = (
            weight[0, cell] * residuals[0],
            weight[1, cell] * residuals[1],
            weight[2, cell] * residuals[2],
        )
        squares += (
            weighted[0] * residuals[0] + weighted[1] * residuals[1] + weighted[2] * residuals[2]
        )

        grad_any = precision * weighted[2] / any_use
        grad_smoked = precision * weighted[1] / smoked + grad_any * (1 + anyextra)
        grad_cig = precision * weighted[0] + grad_smoked * cig * (1 + smkextra)
        grad_smkextra, grad_anyextra = (
            grad_smoked * smkextra * (1 + cig),
            grad_any * anyextra * (1 + smoked),
        )
        grad_eta[0, cell] += grad_cig
        grad_eta[1, cell] += grad_smkextra
        grad_eta[2, cell] += grad_anyextra
        grad_effect += first * grad_cig + second * grad_smkextra + third * grad_anyextra
    return squares, grad_effect


@xla_ffi.Kernel
def _evaluate(frame: int) -> int:
    """Call `log_density` on the buffers of an XLA call frame."""
    if xla_ffi.is_call(frame):
        slots = xla_ffi.unpack(xla_ffi.table(frame), Slots)
        log_density(slots, xla_ffi.vector(frame, 0), xla_ffi.result(frame))
    return 0
