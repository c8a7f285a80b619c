"""The posterior of one parent and its children: its log density and block-sparse Hessian.

The *quantities* are the variables, then each data row's expected value, then the sums that are
constrained to zero. The *outer* variables are the hyperparameters that scale an sd, and the *inner*
variables are all other unknowns.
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
RIDGE = 1e-8  # keeps the Hessian positive definite where a flat prior has no data


class Model(NamedTuple):
    """The arrays that define the log posterior, in a form that JAX can trace."""

    terms: Terms
    bounds: Bounds
    offset: Array  # (variables,): the eta of a log prior on the value, or else NaN
    noise: Array  # (rows, noise variables)
    noise_at: Array
    sums: Array  # (sums, children)

    def quantities_and_scales(
        self, values: jax.Array, expected: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """Return the quantities and the sd multipliers that `terms` indexes."""
        noise = jnp.exp(self.noise @ values[self.noise_at])
        quantities = jnp.concatenate([values, expected, values[self.sums].sum(axis=1)])
        return quantities, jnp.concatenate([values, noise, jnp.ones(1)])

    def neg_log_density(
        self, position: jax.Array, expected: jax.Array, is_free: jax.Array
    ) -> jax.Array:
        """Return the negative log posterior, up to a constant.

        The density is over the positions of the free variables and the values of the others, so
        only the free variables contribute a Jacobian.
        """
        values, d_values = jax.jvp(self.bounds.values, (position,), (jnp.ones_like(position),))
        is_log = is_free & ~jnp.isnan(self.offset)
        shifted = jnp.where(is_log, values + jnp.nan_to_num(self.offset), 1)
        jacobian = jnp.where(is_free, jnp.abs(d_values), 1) / shifted
        return self.terms.neg_log_density(*self.quantities_and_scales(values, expected)) - jnp.sum(
            jnp.log(jacobian)
        )


class Linearised(NamedTuple):
    """The data rows' expected values at one point, and their Jacobian."""

    expected: Array  # (rows,)
    jacobian: Array  # (rows, terms), with respect to the variables' values


class Hessian(NamedTuple):
    """The Gauss-Newton Hessian in the positions, rows.T @ rows + diag(diagonal).

    It comes with the value and gradient of the negative log posterior at the same point.
    """

    rows: Array  # (terms of the log posterior, their variables)
    diagonal: Array
    gradient: Array
    neg_log_density: float
    data_weight: Array  # (data rows,): the factor on each one's Jacobian in `rows`


class TransitionPosterior:
    """The posterior of the transition model for one region and sex."""

    def __init__(
        self,
        specification: Specification,
        layout: VariableIndex,
        data: Data,
        death_rates: Mapping[str, DeathRates],
    ) -> None:
        """Classify the variables, and assemble the terms of the data, constraints and priors."""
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
        self._sparsity = SparsityPattern(layout.sizes, np.full(size, -1), self.columns)

    def values(self, position: Array) -> Array:
        """Map an unconstrained position to the variables' values."""
        return np.asarray(_values(self.model.bounds, position))

    def neg_log_density(self, position: Array) -> float:
        """Return the negative log posterior of the inner variables, given the outer ones."""
        expected = self.integrands.values(self.values(position))
        return float(_neg_log_density(self.model, position, expected, self.is_inner))

    def linearise(self, position: Array) -> Linearised:
        """Return the data rows' expected values and Jacobian at `position`."""
        values = self.values(position)
        return Linearised(self.integrands.values(values), self.integrands.jacobian(values))

    def hessian(self, position: Array, linearised: Linearised, smoothing: float) -> Hessian:
        """Return the Gauss-Newton Hessian. `Terms.weighted_jacobian` explains `smoothing`."""
        neg_log_density, gradient, grad_expected, d_values, term_jacobian = jax.device_get(
            _differentiate(self.model, position, linearised.expected, self.is_inner, smoothing)
        )
        contributions = (grad_expected[:, None] * linearised.jacobian).ravel()
        gradient = gradient + d_values * np.bincount(
            self.integrands.columns.ravel(), contributions, len(position)
        )
        rows = _stacked(
            linearised.jacobian * term_jacobian[0, : self.num_rows, None],
            np.ones(self.model.sums.shape) * term_jacobian[0, self._sums, None],
            term_jacobian[:, self._sums.stop :].T,
        )
        # The logit transform's Jacobian adds to the Hessian, half as much under a log prior.
        width = np.subtract(*self.model.bounds[::-1])
        has_both_bounds = self.is_inner & np.isfinite(width)
        sides = np.where(np.isnan(self.model.offset), 2, 1)
        diagonal = RIDGE + sides * np.abs(d_values) / np.where(has_both_bounds, width, np.inf)
        return Hessian(
            rows * d_values[self.columns],
            diagonal,
            gradient * self.is_inner,
            float(neg_log_density),
            term_jacobian[0, : self.num_rows],
        )

    def factor(self, hessian: Hessian, is_free: Array, has_sums: bool = True) -> Factor:
        """Return the Cholesky factor of the Hessian in the free variables, with the rest fixed."""
        rows, matrix = hessian.rows * is_free[self.columns], self._sparsity.zeros()
        rows[self._sums] *= has_sums
        self._sparsity.add_rows(matrix, rows, 1.0)
        return self._sparsity.factor(matrix, np.where(is_free, hessian.diagonal, 1))

    def jacobian_transpose(self, hessian: Hessian, by_term: Array) -> Array:
        """Return `hessian.rows.T @ by_term`, over the inner variables and the leading terms."""
        weighted = (hessian.rows[: len(by_term)] * by_term[:, None]).ravel()
        return self.is_inner * np.bincount(
            self.columns[: len(by_term)].ravel(), weighted, len(self.start)
        )

    def residuals(self, position: Array, expected: Array) -> tuple[Array, Array]:
        """Return the standardised residuals of the data rows, and of the priors in `links`."""
        residuals = np.asarray(_residuals(self.model, position, expected))
        return residuals[: self.num_rows], residuals[self._sums.stop :]


def _stacked(*matrices: Array) -> Array:
    """Stack matrices vertically, padding them with zeros to a common width."""
    width = max(matrix.shape[1] for matrix in matrices if len(matrix) or matrix is matrices[0])
    return np.vstack(
        [np.pad(each[:, :width], [(0, 0), (0, max(width - each.shape[1], 0))]) for each in matrices]
    )


_values, _neg_log_density = jax.jit(Bounds.values), jax.jit(Model.neg_log_density)


@jax.jit
def _differentiate(
    model: Model, position: jax.Array, expected: jax.Array, is_free: jax.Array, smoothing: float
) -> tuple[jax.Array, ...]:
    """Return the negative log posterior, its gradients, and the Jacobians for its Hessian."""
    neg_log_density, gradients = jax.value_and_grad(model.neg_log_density, (0, 1))(
        position, expected, is_free
    )
    values, d_values = jax.jvp(model.bounds.values, (position,), (jnp.ones_like(position),))
    return (
        neg_log_density,
        *gradients,
        d_values,
        model.terms.weighted_jacobian(*model.quantities_and_scales(values, expected), smoothing),
    )


@jax.jit
def _residuals(model: Model, position: jax.Array, expected: jax.Array) -> jax.Array:
    """Return the standardised residual of every term."""
    quantities, scales = model.quantities_and_scales(model.bounds.values(position), expected)
    return model.terms.residuals(
        quantities[model.terms.first], quantities[model.terms.second], scales
    )
