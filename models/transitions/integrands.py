"""Each data row's expected value: an integrand, such as prevalence, averaged over its age band."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np

from smokecast.models import Array
from smokecast.models.numerics.age_bands import Bands
from smokecast.models.transitions import dynamics
from smokecast.models.transitions.cohorts import COARSE, NO_DEATHS, DeathRates, Surfaces
from smokecast.models.transitions.dynamics import Mortality
from smokecast.models.transitions.specification import Deaths, Integrand
from smokecast.models.transitions.variables import Role, VariableIndex

INTEGRANDS = get_args(Integrand)
CHUNK = 128  # points at a time, so that one compilation serves every fit


class Data(NamedTuple):
    """The observations to which the model is fitted. Arrays are (rows,)."""

    integrand: Array  # names
    node: Array
    subgroup: Array
    year: Array
    bands: Bands
    covariates: Mapping[str, Array]
    value: Array
    sd: Array


class Points(NamedTuple):
    """The quadrature nodes. Each needs its own birth cohort integrated up to its age."""

    age: Array  # (points,), as are the next two
    year: Array
    integrand: Array
    covariates: Array  # (points, grids)
    deaths: Mortality  # (points, steps)


class Batch(NamedTuple):
    """Points whose grids have the same roles. It is padded with points that have no weight."""

    roles: tuple[Role, ...]
    points: Points
    row: Array  # (CHUNK,)
    weight: Array  # (CHUNK,)


class Integrands:
    """Evaluates the rows' expected values and their Jacobian, in batches of quadrature nodes."""

    def __init__(
        self,
        index: VariableIndex,
        data: Data,
        death_rates: Mapping[str, DeathRates],
        deaths: Deaths,
    ) -> None:
        """Find the variables that each row depends on, and batch rows with the same grid roles."""
        grids = [index.grids(*each) for each in zip(data.node, data.subgroup, strict=True)]
        indices = [np.concatenate([grid.at.ravel() for grid in each]) for each in grids]
        # (rows, terms): the variables that a row depends on, padded with ones of no effect.
        self.columns = np.zeros((len(grids), max([2, *map(len, indices)])), int)
        by_roles = defaultdict(list)
        for row, (row_grids, at) in enumerate(zip(grids, indices, strict=True)):
            self.columns[row, : len(at)] = at
            by_roles[tuple(grid.role for grid in row_grids)].append(row)
        self._batches = [
            batch
            for roles, rows in by_roles.items()
            for batch in _batches(roles, np.array(rows), data, death_rates, deaths)
        ]

    def values(self, variables: Array) -> Array:
        """Return each row's expected value: (rows,)."""
        totals = np.zeros(len(self.columns))
        for roles, points, row, weight in self._batches:
            np.add.at(totals, row, weight * _values(roles, variables[self.columns[row]], points))
        return totals

    def traced(self, variables: jax.Array) -> jax.Array:
        """Return the same as `values`, in a form that JAX can differentiate."""
        totals = jnp.zeros(len(self.columns))
        for roles, points, row, weight in self._batches:
            totals = totals.at[row].add(
                weight * _values(roles, variables[self.columns[row]], points)
            )
        return totals

    def jacobian(self, variables: Array) -> Array:
        """Return the expected values' derivatives in the variables of `columns`: (rows, terms)."""
        totals = np.zeros(self.columns.shape)
        for roles, points, row, weight in self._batches:
            by_point = _gradients(roles, variables[self.columns[row]], points)
            np.add.at(totals, row, weight[:, None] * np.asarray(by_point))
        return totals

    def noise_loadings(self) -> Array:
        """Return the design matrix of the log noise multipliers, over `columns`: (rows, terms)."""
        totals = np.zeros(self.columns.shape)
        for roles, points, row, weight in self._batches:
            gradients = _noise_gradients(roles, np.zeros(self.columns[row].shape), points)
            np.add.at(totals, row, weight[:, None] * np.asarray(gradients))
        return totals


def surfaces(roles: tuple[Role, ...], flat: jax.Array, covariates: Any) -> Surfaces:
    """Split `flat`, the concatenated values of the grids, into functions of age and time."""
    shapes = [(len(role.ages), len(role.times)) for role in roles]
    parts = jnp.split(flat, np.cumsum(np.prod(shapes, axis=1)))
    return Surfaces(
        roles, [part.reshape(shape) for part, shape in zip(parts, shapes, strict=False)], covariates
    )


def _batches(
    roles: tuple[Role, ...],
    rows: Array,
    data: Data,
    death_rates: Mapping[str, DeathRates],
    deaths: Deaths,
) -> Iterator[Batch]:
    """Yield the quadrature nodes of `rows` in batches of CHUNK."""
    point_row, node = np.nonzero(data.bands.weight[rows])
    for start in range(0, len(point_row), CHUNK):
        chosen = np.arange(start, start + CHUNK)
        row, at = rows[point_row.take(chosen, mode="clip")], node.take(chosen, mode="clip")
        age, year, integrand = data.bands.age[row, at], data.year[row], data.integrand[row]
        covariates = [
            data.covariates[role.covariate][row]
            * ((role.target not in ("value", "noise")) | (integrand == role.integrand))
            for role in roles
        ]
        along = np.zeros((2, CHUNK, len(COARSE) - 1))
        for name in set(data.node[row]):
            in_area = data.node[row] == name
            along[:, in_area] = death_rates.get(name, NO_DEATHS).along(
                (year - age)[in_area], COARSE, deaths
            )
        kinds = np.array(list(map(INTEGRANDS.index, integrand)))
        points = Points(
            age, year.astype(float), kinds, np.array(covariates, float).T, Mortality(*along)
        )
        yield Batch(
            roles,
            jax.device_put(points),
            row,
            data.bands.weight[row, at] * (chosen < len(point_row)),
        )


def _value(roles: tuple[Role, ...], flat: jax.Array, point: Any) -> jax.Array:
    """Return the integrand at one quadrature node, times its value multipliers."""
    functions, age, year = (
        surfaces(roles, flat, point.covariates),
        point.age[None],
        point.year[None],
    )
    path = functions.path(COARSE, point.year - point.age, point.age, point.deaths, jnp.zeros(()))
    last_step = jnp.sum(point.age >= COARSE[1:-1])
    deaths = Mortality(*(each[last_step][None] for each in point.deaths))
    prevalence = path.prevalence[-1:]
    integrands = jnp.concatenate(
        [prevalence, *dynamics.flows_at(functions.rates(age, year), deaths, prevalence)]
    )
    return integrands[point.integrand] * jnp.exp(functions.effect("value", age, year)[0])


def _log_noise(roles: tuple[Role, ...], flat: jax.Array, point: Any) -> jax.Array:
    """Return the log of the noise multiplier at one quadrature node."""
    functions = surfaces(roles, flat, point.covariates)
    return functions.effect("noise", point.age[None], point.year[None])[0]


def _over_points(function: Any) -> Any:
    """Vectorise a function of one node over a batch, and compile it."""

    def mapped(roles: tuple[Role, ...], flat: Array, points: Points) -> jax.Array:
        return jax.vmap(partial(function, roles))(flat, points)

    return jax.jit(mapped, static_argnums=0)


_values = _over_points(_value)
_gradients = _over_points(jax.grad(_value, 1))
_noise_gradients = _over_points(jax.grad(_log_noise, 1))
