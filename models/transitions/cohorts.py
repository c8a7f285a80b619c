"""Interpolates the rates over age and time, and integrates them along one birth cohort."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.transitions import dynamics
from smokecast.models.transitions.dynamics import Mortality, State
from smokecast.models.transitions.specification import Deaths
from smokecast.models.transitions.variables import Role

# The ages that bound the integration steps. A fit takes longer steps once initiation has faded,
# which more than halves its time and changes a prevalence by under 0.2 points in simulations.
YEARLY = np.array(AGES, float)
COARSE = np.r_[YEARLY[:10], YEARLY[10::3]]
MAX_PINI = 0.999


class Surfaces(NamedTuple):
    """Functions of age and time: each grid's role, values (ages, times) and covariate."""

    roles: Sequence[Role]
    values: Sequence[jax.Array]
    covariates: jax.Array

    def effect(self, target: str, age: jax.Array, time: jax.Array) -> jax.Array:
        """Return the sum of the random and covariate effects on the log of `target`: (points,)."""
        terms = [
            self.covariates[index] * interpolate(role, self.values[index], age, time)
            for index, role in enumerate(self.roles)
            if role.target == target and not role.is_base
        ]
        return sum(terms, jnp.zeros(len(age)))

    def rates(self, age: jax.Array, time: jax.Array) -> dict[str, jax.Array]:
        """Return each rate that the model specifies: the parent's, times exp(effects)."""
        return {
            role.target: interpolate(role, values, age, time)
            * jnp.exp(self.effect(role.target, age, time))
            for role, values in zip(self.roles, self.values, strict=True)
            if role.is_base
        }

    def pini(self, time: jax.Array) -> jax.Array:
        """Return the prevalence at 15 in the year `time`, which is 0 if the model has none."""
        given = self.rates(jnp.zeros(1), time[None]).get("pini", jnp.zeros(1))
        return jnp.minimum(given[0], MAX_PINI)

    def path(
        self,
        edges: Array,
        born: jax.Array,
        last_age: jax.Array,
        deaths: Mortality,
        initiation_shift: jax.Array,
    ) -> State:
        """Integrate one cohort's compartments, and return the state at each age in `edges`.

        Rates are evaluated at the middle of each step, and the state is frozen from `last_age`. The
        cohort has the initiation rates and the pini of one born `initiation_shift` years later.
        """
        lengths = jnp.clip(last_age - edges[:-1], 0, np.diff(edges))
        age = lengths / 2 + edges[:-1]
        rates = self.rates(age, born + age)
        if "iota" in rates:
            rates["iota"] = self.rates(age, born + initiation_shift + age)["iota"]
        rates.pop("pini", None)
        return dynamics.follow(self.pini(born + initiation_shift + AGES[0]), rates, deaths, lengths)


def interpolate(role: Role, values: jax.Array, age: jax.Array, time: jax.Array) -> jax.Array:
    """Interpolate a grid bilinearly, and extend it as a constant beyond its edges.

    Written out, the sums fuse into one loop, which is twice as fast as small matrix products.
    """
    by_age, total = _hat_basis(role.ages, age), jnp.zeros(len(age))
    for column, weight in enumerate(_hat_basis(role.times, time)):
        total += weight * sum(hat * values[row, column] for row, hat in enumerate(by_age))
    return total


def _hat_basis(knots: Sequence[float], x: jax.Array) -> list[Any]:
    """Return each knot's linear interpolation weight at `x`."""
    ramps = [jnp.clip((x - low) * (1 / (high - low)), 0, 1) for low, high in pairwise(knots)]
    steps: list[Any] = [1, *ramps, 0]
    return [earlier - later for earlier, later in pairwise(steps)]


class DeathRates(NamedTuple):
    """One area's all-cause death rates. Years outside their range take the nearest year's."""

    first_year: int
    rates: Array  # (years, ages)

    def along(self, born: Array, edges: Array, deaths: Deaths) -> Mortality:
        """Return the mortality (cohorts, steps) of the cohorts `born`, between the ages `edges`."""
        age = (edges[:-1] + edges[1:]) // 2
        year = np.clip(born[:, None] + age - self.first_year, 0, len(self.rates) - 1)
        rates = self.rates[year.astype(int), age.astype(int) - AGES[0]]
        return Mortality(rates, (deaths.relative_risk - 1) * (age >= deaths.from_age) * (rates > 0))


NO_DEATHS = DeathRates(0, np.zeros((1, len(AGES))))
