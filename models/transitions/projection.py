"""Projects a country's rates and smoking statuses, and decomposes its reduction in prevalence."""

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

# The tables' names for initiation, cessation and the prevalence at 15.
RATES = ("uptake", "quitting", "initial")
STATUSES = ("never", "current", "former")
CONTRIBUTIONS = ("uptake", "quitting")
# Each age group is represented by its midpoint, and the open one by roughly its mean age.
GROUP_AGES = np.array([*(start + 2 for start in AGE_GROUP_STARTS[:-1]), 85], float)


class Child:
    """One country's posterior draws, projected with covariates at 0 and no survey series effect."""

    def __init__(
        self, grids: list[Grid], draws: Array, death_rates: DeathRates, deaths: Deaths
    ) -> None:
        self._roles = tuple(grid.role for grid in grids)
        self._draws = draws[:, np.concatenate([grid.at.ravel() for grid in grids])]
        self._death_rates, self._deaths = death_rates, deaths

    def rates(self, years: range, ages: range) -> Array:
        """Return initiation, cessation and initial prevalence: (RATES, years, ages, draws)."""
        year, age = (axis.ravel().astype(float) for axis in np.meshgrid(years, ages, indexing="ij"))
        rates = np.asarray(_rates(self._roles, self._draws, age, year))
        return np.moveaxis(rates, 0, -1).reshape(len(RATES), len(years), len(ages), -1)

    def shares(self, years: range) -> Array:
        """Return never, current and former smokers' shares: (STATUSES, years, ages, draws)."""
        born = np.arange(years[0] - AGES[-1], years[-1] - AGES[0] + 1, dtype=float)
        shares = self._follow(born, np.zeros(len(born)))
        cohort = (np.subtract.outer(years, AGES) - born[0]).astype(int)
        return shares[:, cohort, np.arange(len(AGES))]

    def decompose(self, base_year: int, year: int) -> Array:
        """Decompose each age group's reduction in prevalence: (CONTRIBUTIONS, groups, draws).

        An age group holds a different birth cohort in each of the two years. Exchanging the
        cohorts' initiation rates isolates the contribution of initiation, and the remainder is
        attributed to cessation. The result is averaged over both orders of exchange.
        """
        gap, groups = year - base_year, np.arange(len(GROUP_AGES))
        born = np.subtract.outer([base_year, base_year, year, year], GROUP_AGES)
        current = self._follow(born.ravel(), np.repeat([0.0, gap, -gap, 0.0], len(groups)))[1]
        by_case = current.reshape(4, len(groups), len(AGES), -1)
        base, base_swapped, final_swapped, final = by_case[
            :, groups, (GROUP_AGES - AGES[0]).astype(int)
        ]
        initiation = (base - base_swapped + final_swapped - final) / 2
        return np.array([initiation, base - final - initiation])

    def _follow(self, born: Array, initiation_shift: Array) -> Array:
        """Integrate the cohorts `born` and return shares: (STATUSES, cohorts, ages, draws)."""
        deaths = self._death_rates.along(born, YEARLY, self._deaths)
        shares = np.asarray(_shares(self._roles, self._draws, born, deaths, initiation_shift))
        return shares.transpose(2, 0, 1, 3)


def _reference(roles: tuple[Role, ...], flat: jax.Array) -> Surfaces:
    """Return one draw's functions of age and time, with every covariate but `one` at 0."""
    return integrands.surfaces(roles, flat, np.array([role.covariate == "one" for role in roles]))


@partial(jax.jit, static_argnums=0)
def _rates(roles: tuple[Role, ...], draws: Array, age: Any, year: Any) -> jax.Array:
    """Return each draw's rates at the given points: (draws, RATES, points)."""

    def for_draw(flat: jax.Array) -> jax.Array:
        rates = _reference(roles, flat).rates(age, year)
        return jnp.stack([rates.get(name, 0 * age) for name in ("iota", "rho", "pini")])

    return jax.lax.map(for_draw, draws).astype(np.float32)


@partial(jax.jit, static_argnums=0)
def _shares(
    roles: tuple[Role, ...], draws: Array, born: Array, deaths: Any, shift: Array
) -> jax.Array:
    """Return each draw's shares along each cohort: (cohorts, ages, STATUSES, draws)."""

    def for_draw(cohort: Any, flat: Any) -> jax.Array:
        born, deaths, shift = cohort
        functions, last_age = _reference(roles, flat), jnp.array(jnp.inf)
        non_smokers, current, former = functions.path(YEARLY, born, last_age, deaths, shift)
        # Initiation is per non-smoker, so a high rate could leave a negative share of never
        # smokers.
        former = jnp.minimum(former, non_smokers)
        shares = (
            jnp.stack([non_smokers - former, current, former], axis=1)
            / (non_smokers + current)[:, None]
        )
        return shares.astype(np.float32)

    return jax.lax.map(
        lambda cohort: jax.vmap(partial(for_draw, cohort), out_axes=2)(draws), (born, deaths, shift)
    )
