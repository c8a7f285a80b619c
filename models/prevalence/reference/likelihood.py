"""The likelihood of survey rows: compiled for the sampler, and row by row for setting it up.

Rows that differ only in definition and product share their three predictors, so they are grouped
into cells, with a slot for each indicator.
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
    """Where a fit keeps, among its latents, the terms that each row needs."""

    coefficients: Array  # (countries, 47)
    country: Array  # (rows,): the row's line of `coefficients`
    survey: Array  # (rows,)


class Slots(NamedTuple):
    cells: Cells
    survey: Indices  # (cells,), among the latents
    current: Indices  # (1,), among the latents
    current_loadings: Vector  # (heads,)
    weight: Matrix  # (definitions * products, cells): summed over the slot's rows, if it has any
    logit: Matrix  # the same shape: their weighted mean
    totals: Vector  # the number of rows, and their weighted sum of squares around those means


class SlotDensity(NamedTuple):
    table: Array

    def evaluate(self, point: jax.Array) -> jax.Array:
        return _evaluate(len(point) + 1, self.table, point)


class SurveyLikelihood:
    def __init__(self, rows: Rows, design: Design, placement: Placement) -> None:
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
        self._current = np.outer(design.current_loadings, rows.definition)  # (heads, rows)
        self._is_used = np.arange(len(coef.COMPONENTS))[:, None] <= rows.product
        by_row = self._slots.cells.features[self._cell]
        self._terms = np.ones(self.columns.shape)  # what multiplies each latent, in its own head
        self._head = np.zeros(self.columns.shape[1], int)
        for head, terms in enumerate(coef.BY_COMPONENT):
            self._terms[:, terms], self._head[terms] = by_row[:, : len(terms)], head

    @property
    def density(self) -> SlotDensity:
        return SlotDensity(xla_ffi.addresses(self._slots))

    def residuals(self, point: Parameters) -> Array:
        return self._fit(point.latent)[0]

    def replicate(self, point: Parameters, rng: np.random.Generator) -> Array:
        noise = rng.normal(0, np.exp(point.log_sigma), len(self._logit))
        return expit(self._logit + (noise - self.residuals(point)) / self._root_weight)

    def linearise(self, point: Parameters) -> tuple[Array, Array]:
        residuals, hazards, prevalence = self._fit(point.latent)
        by_head = -np.expm1(-hazards) * (self._root_weight / prevalence)
        slopes = np.take(by_head.T, self._head, axis=1)
        slopes *= self._terms
        slopes[:, coef.CURRENT] = np.sum(by_head * self._current, axis=0)
        return residuals, slopes

    def _fit(self, latent: Array) -> tuple[Array, Array, Array]:
        """A product's share of non-users is the product of its heads' shares of non-users."""
        latent = np.ascontiguousarray(latent, float)
        by_head = predictors.predict(self._slots.cells, latent)[:, self._cell]
        by_head += self._current * latent[self._slots.current]
        by_head[0] += latent[self._survey]
        hazards = np.log1p(np.exp(by_head.clip(-200, 200))) * self._is_used
        hazard = hazards.sum(axis=0)
        prevalence = -np.expm1(-hazard)
        return self._root_weight * (self._logit - np.log(prevalence) - hazard), hazards, prevalence


@compiled
def log_density(slots: Slots, point: Vector, result: Vector) -> None:
    """The gradient at a flat point, and then the value."""
    by_head = predictors.predict(slots.cells, point)
    for cell in range(len(slots.survey)):
        by_head[0, cell] += point[slots.survey[cell]]
    odds, slopes, precision = (
        np.empty(by_head.shape),
        np.zeros(by_head.shape),
        np.exp(-2 * point[-1]),
    )
    for head in range(3):
        _exponentiate(by_head[head], odds[head])

    squares, by_current = slots.totals[1], 0.0
    for definition in range(2):
        effect = definition * point[slots.current[0]]
        added, slope = _add_slots(slots, definition, effect, precision, by_head[0], odds, slopes)
        squares, by_current = squares + added, by_current + definition * slope

    for index in range(len(result)):
        result[index] = 0
    predictors.predict_vjp(slots.cells, slopes, result)
    for cell in range(len(slots.survey)):
        result[slots.survey[cell]] += slopes[0, cell]
    result[slots.current[0]] = by_current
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
    slopes: Matrix,
) -> tuple[float, float]:
    """Adds one definition's slopes. Returns its sum of squares, and the slope in `effect`."""
    weight, logit = slots.weight[3 * definition :], slots.logit[3 * definition :]
    first, second, third = (
        slots.current_loadings[0],
        slots.current_loadings[1],
        slots.current_loadings[2],
    )
    ratios = exp(first * effect), exp(second * effect), exp(third * effect)
    squares = by_effect = 0.0
    for cell in range(len(cig_logit)):
        cig, smkextra, anyextra = (
            odds[0, cell] * ratios[0],
            odds[1, cell] * ratios[1],
            odds[2, cell] * ratios[2],
        )
        # On the odds scale, smoked = cigarettes + logistic(m) (1 - cigarettes) needs no division.
        smoked = cig + smkextra * (1 + cig)
        any_use = smoked + anyextra * (1 + smoked)
        misses = (
            logit[0, cell] - cig_logit[cell] - first * effect,
            logit[1, cell] - log(smoked),
            logit[2, cell] - log(any_use),
        )
        pulls = (
            weight[0, cell] * misses[0],
            weight[1, cell] * misses[1],
            weight[2, cell] * misses[2],
        )
        squares += pulls[0] * misses[0] + pulls[1] * misses[1] + pulls[2] * misses[2]

        by_any = precision * pulls[2] / any_use
        by_smoked = precision * pulls[1] / smoked + by_any * (1 + anyextra)
        by_cig = precision * pulls[0] + by_smoked * cig * (1 + smkextra)
        by_smkextra, by_anyextra = (
            by_smoked * smkextra * (1 + cig),
            by_any * anyextra * (1 + smoked),
        )
        slopes[0, cell] += by_cig
        slopes[1, cell] += by_smkextra
        slopes[2, cell] += by_anyextra
        by_effect += first * by_cig + second * by_smkextra + third * by_anyextra
    return squares, by_effect


@xla_ffi.Kernel
def _evaluate(frame: int) -> int:
    if xla_ffi.is_call(frame):
        slots = xla_ffi.unpack(xla_ffi.table(frame), Slots)
        log_density(slots, xla_ffi.vector(frame, 0), xla_ffi.result(frame))
    return 0
