"""From draws of the variables to one child's rates and shares, and to the parts of its fall."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from smokecast.core.vocabulary import AGE_GROUP_STARTS, AGES
from smokecast.models import Array
from smokecast.models.transitions import integrands
from smokecast.models.transitions.cohorts import YEARLY, DeathRates, Surfaces
from smokecast.models.transitions.specification import Deaths
from smokecast.models.transitions.variables import Grid, Role

RATES = ("uptake", "quitting", "initial")  # the last is the prevalence at 15
STATUSES = ("never", "current", "former")
PARTS = ("uptake", "quitting")
# Each age group stands at its middle, and the open one near its people's mean age.
GROUP_AGES = np.array([*(start + 2 for start in AGE_GROUP_STARTS[:-1]), 85], float)


class Child:
    """Its figures are for the reference survey: covariates at 0, and no subgroup."""

    def __init__(
        self, grids: list[Grid], draws: Array, death_rates: DeathRates, deaths: Deaths
    ) -> None:
        self._roles = tuple(grid.role for grid in grids)
        self._draws = draws[:, np.concatenate([grid.at.ravel() for grid in grids])]
        self._death_rates, self._deaths = death_rates, deaths

    def rates(self, years: range, ages: range) -> Array:
        """(RATES, years, ages, draws)"""
        year, age = (axis.ravel().astype(float) for axis in np.meshgrid(years, ages, indexing="ij"))
        rates = np.asarray(_rates(self._roles, self._draws, age, year))
        return np.moveaxis(rates, 0, -1).reshape(len(RATES), len(years), len(ages), -1)

    def shares(self, years: range) -> Array:
        """(STATUSES, years, ages, draws)"""
        born = np.arange(years[0] - AGES[-1], years[-1] - AGES[0] + 1, dtype=float)
        shares = self._follow(born, np.zeros(len(born)))
        cohort = (np.subtract.outer(years, AGES) - born[0]).astype(int)
        return shares[:, cohort, np.arange(len(AGES))]

    def parts(self, base_year: int, year: int) -> Array:
        """Of each age group's fall in prevalence between two years: (PARTS, groups, draws).

        A group holds another cohort in each year. Giving either cohort the other's uptake leaves
        the difference that quitting makes, and the two ways to do so are averaged.
        """
        gap, groups = year - base_year, np.arange(len(GROUP_AGES))
        born = np.subtract.outer([base_year, base_year, year, year], GROUP_AGES)
        current = self._follow(born.ravel(), np.repeat([0.0, gap, -gap, 0.0], len(groups)))[1]
        by_case = current.reshape(4, len(groups), len(AGES), -1)
        then, then_swapped, now_swapped, now = by_case[
            :, groups, (GROUP_AGES - AGES[0]).astype(int)
        ]
        uptake = (then - then_swapped + now_swapped - now) / 2
        return np.array([uptake, then - now - uptake])

    def _follow(self, born: Array, uptake_shift: Array) -> Array:
        """(STATUSES, cohorts, ages, draws)"""
        deaths = self._death_rates.along(born, YEARLY, self._deaths)
        shares = np.asarray(_shares(self._roles, self._draws, born, deaths, uptake_shift))
        return shares.transpose(2, 0, 1, 3)


def _reference(roles: tuple[Role, ...], flat: jax.Array) -> Surfaces:
    return integrands.surfaces(roles, flat, np.array([role.covariate == "one" for role in roles]))


@partial(jax.jit, static_argnums=0)
def _rates(roles: tuple[Role, ...], draws: Array, age: Any, year: Any) -> jax.Array:
    def of_draw(flat: jax.Array) -> jax.Array:
        rates = _reference(roles, flat).rates(age, year)
        return jnp.stack([rates.get(name, 0 * age) for name in ("iota", "rho", "pini")])

    return jax.lax.map(of_draw, draws).astype(np.float32)


@partial(jax.jit, static_argnums=0)
def _shares(
    roles: tuple[Role, ...], draws: Array, born: Array, deaths: Any, shift: Array
) -> jax.Array:
    """(cohorts, ages, STATUSES, draws)"""

    def of_draw(cohort: Any, flat: Any) -> jax.Array:
        born, deaths, shift = cohort
        own, last_age = _reference(roles, flat), jnp.array(jnp.inf)
        others, current, former = own.path(YEARLY, born, last_age, deaths, shift)
        # Uptake is per non-smoker, so a high rate could ask for more never smokers than are left.
        former = jnp.minimum(former, others)
        shares = jnp.stack([others - former, current, former], axis=1) / (others + current)[:, None]
        return shares.astype(np.float32)

    return jax.lax.map(
        lambda cohort: jax.vmap(partial(of_draw, cohort), out_axes=2)(draws), (born, deaths, shift)
    )
