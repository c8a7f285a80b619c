"""The posterior of one parent and its children: its cost, and its curvature in blocks.

The *quantities* are the variables, then each data row's expected value, then the zero sums.
The *outer* variables are those that scale an sd, and the *inner* ones the other unknowns.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from smokecast.models import Array
from smokecast.models.numerics.block_cholesky import Factor, SparsityPattern
from smokecast.models.transitions.cohorts import DeathRates
from smokecast.models.transitions.densities import Bounds, Terms
from smokecast.models.transitions.integrands import Data, Integrands
from smokecast.models.transitions.specification import Shape, Specification
from smokecast.models.transitions.variables import VariableIndex

ZERO_SUM_SD = 1e-4
RIDGE = 1e-8  # lets a flat prior with no data be factored


class Model(NamedTuple):
    """All that the cost needs, as arrays for JAX."""

    terms: Terms
    bounds: Bounds
    offset: Array  # (variables,): the eta of a log prior on the value, or else NaN
    noise: Array  # (rows, noise variables)
    noise_at: Array
    sums: Array  # (sums, children)

    def parts(self, values: jax.Array, expected: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The quantities and the scales."""
        noise = jnp.exp(self.noise @ values[self.noise_at])
        quantities = jnp.concatenate([values, expected, values[self.sums].sum(axis=1)])
        return quantities, jnp.concatenate([values, noise, jnp.ones(1)])

    def cost(self, position: jax.Array, expected: jax.Array, is_moved: jax.Array) -> jax.Array:
        """Minus the log density: of the positions of those that move, and the others' values."""
        values, stretch = jax.jvp(self.bounds.values, (position,), (jnp.ones_like(position),))
        is_log = is_moved & ~jnp.isnan(self.offset)
        shifted = jnp.where(is_log, values + jnp.nan_to_num(self.offset), 1)
        volume = jnp.where(is_moved, jnp.abs(stretch), 1) / shifted
        return self.terms.cost(*self.parts(values, expected)) - jnp.sum(jnp.log(volume))


class Linearised(NamedTuple):
    """The data rows near one point."""

    expected: Array  # (rows,)
    slopes: Array  # (rows, terms), in the variables' values


class Hessian(NamedTuple):
    """In the positions: the sum of the rows' outer products, plus a diagonal."""

    rows: Array  # (terms of the cost, their variables)
    diagonal: Array
    gradient: Array
    cost: float
    data_weight: Array  # (data rows,): by which `rows` has multiplied their slopes


class TransitionPosterior:
    def __init__(
        self,
        specification: Specification,
        layout: VariableIndex,
        data: Data,
        death_rates: Mapping[str, DeathRates],
    ) -> None:
        self.layout, self.num_rows = layout, len(data.value)
        self.integrands = Integrands(layout, data, death_rates, specification.mortality)
        variables, size = layout.variables, len(layout.variables)
        bounds = Bounds(*np.array([each.prior.bounds for each in variables], float).T)
        is_unknown = bounds.lower < bounds.upper
        types = np.array([each.type for each in variables])
        is_noise = types == "noise_multiplier"
        self.is_outer = is_unknown & (is_noise | np.strings.endswith(types, "_scale"))
        self.is_inner = is_unknown & ~self.is_outer
        self.is_random = self.is_inner & [each.is_random for each in variables]
        means = np.array([each.prior.mean for each in variables], float)
        self.start = bounds.position(bounds.inside(means, 0.01))

        self.links = [
            link
            for link in layout.links
            if link.prior.sd
            and (is_unknown[link.variable] or (link.next >= 0 and is_unknown[link.next]))
        ]
        sums = np.array(layout.zero_sums, int).reshape(-1, max(len(layout.by_child), 1))
        derived: list[tuple[float, float, int, Shape]] = [
            *(
                (data.value[row], data.sd[row], size + row, specification.data)
                for row in range(self.num_rows)
            ),
            *[(0.0, ZERO_SUM_SD, -1, Shape())] * len(sums),
        ]
        of_priors = [
            (
                *((link.next, link.variable) if link.next >= 0 else (link.variable, -1)),
                link.prior.mean,
                link.prior.sd or 0,
                link.scale,
                link.prior,
            )
            for link in self.links
        ]
        terms = Terms.from_rows(
            [(size + n, -1, *each) for n, each in enumerate(derived)] + of_priors
        )

        columns = self.integrands.columns
        noise = np.zeros((self.num_rows, size))
        np.add.at(
            noise, (np.arange(self.num_rows)[:, None], columns), self.integrands.noise_loadings()
        )
        offset = np.array([each.prior.eta if each.prior.is_log else np.nan for each in variables])
        self.model = Model(
            terms, bounds, offset, noise[:, is_noise], np.flatnonzero(is_noise), sums
        )

        self._sums = slice(self.num_rows, len(derived))
        pairs = np.c_[terms.first, np.maximum(terms.second, 0)][len(derived) :]
        self.columns = _stacked(columns, sums, pairs)
        self._structure = SparsityPattern(layout.sizes, np.full(size, -1), self.columns)

    def values(self, position: Array) -> Array:
        return np.asarray(_values(self.model.bounds, position))

    def cost(self, position: Array) -> float:
        expected = self.integrands.values(self.values(position))
        return float(_cost(self.model, position, expected, self.is_inner))

    def linearise(self, position: Array) -> Linearised:
        values = self.values(position)
        return Linearised(self.integrands.values(values), self.integrands.slopes(values))

    def curvature(self, position: Array, near: Linearised, blur: float) -> Hessian:
        cost, gradient, by_expected, stretch, slopes = jax.device_get(
            _differentiate(self.model, position, near.expected, self.is_inner, blur)
        )
        pulls = (by_expected[:, None] * near.slopes).ravel()
        gradient = gradient + stretch * np.bincount(
            self.integrands.columns.ravel(), pulls, len(position)
        )
        rows = _stacked(
            near.slopes * slopes[0, : self.num_rows, None],
            np.ones(self.model.sums.shape) * slopes[0, self._sums, None],
            slopes[:, self._sums.stop :].T,
        )
        # Between two bounds a flat prior has a curvature of its own, unless a log prior undoes it.
        room = np.subtract(*self.model.bounds[::-1])
        is_boxed = self.is_inner & np.isfinite(room)
        sides = np.where(np.isnan(self.model.offset), 2, 1)
        diagonal = RIDGE + sides * np.abs(stretch) / np.where(is_boxed, room, np.inf)
        return Hessian(
            rows * stretch[self.columns],
            diagonal,
            gradient * self.is_inner,
            float(cost),
            slopes[0, : self.num_rows],
        )

    def factor(self, curvature: Hessian, is_moved: Array, has_sums: bool = True) -> Factor:
        """With all but some variables held still."""
        rows, matrix = curvature.rows * is_moved[self.columns], self._structure.zeros()
        rows[self._sums] *= has_sums
        self._structure.add_rows(matrix, rows, 1.0)
        return self._structure.factor(matrix, np.where(is_moved, curvature.diagonal, 1))

    def pull(self, curvature: Hessian, by_term: Array) -> Array:
        """The transpose of its rows, times a vector."""
        weighted = (curvature.rows[: len(by_term)] * by_term[:, None]).ravel()
        return self.is_inner * np.bincount(
            self.columns[: len(by_term)].ravel(), weighted, len(self.start)
        )

    def residuals(self, position: Array, expected: Array) -> tuple[Array, Array]:
        """In sds: of the data rows, and of `links`."""
        residuals = np.asarray(_residuals(self.model, position, expected))
        return residuals[: self.num_rows], residuals[self._sums.stop :]


def _stacked(*matrices: Array) -> Array:
    width = max(matrix.shape[1] for matrix in matrices if len(matrix) or matrix is matrices[0])
    return np.vstack(
        [np.pad(each[:, :width], [(0, 0), (0, max(width - each.shape[1], 0))]) for each in matrices]
    )


_values, _cost = jax.jit(Bounds.values), jax.jit(Model.cost)


@jax.jit
def _differentiate(
    model: Model, position: jax.Array, expected: jax.Array, is_moved: jax.Array, blur: float
) -> tuple[jax.Array, ...]:
    cost, gradients = jax.value_and_grad(model.cost, (0, 1))(position, expected, is_moved)
    values, stretch = jax.jvp(model.bounds.values, (position,), (jnp.ones_like(position),))
    return cost, *gradients, stretch, model.terms.slopes(*model.parts(values, expected), blur)


@jax.jit
def _residuals(model: Model, position: jax.Array, expected: jax.Array) -> jax.Array:
    quantities, scales = model.parts(model.bounds.values(position), expected)
    return model.terms.residuals(
        quantities[model.terms.first], quantities[model.terms.second], scales
    )
