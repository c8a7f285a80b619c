"""From the grids' values to rates at any age and time, and to one cohort's path."""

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

# The ages between which a path takes its steps. A fit's are longer once uptake has faded, which
# more than halves its time and moves a prevalence by under 0.1 points.
YEARLY = np.array(AGES, float)
COARSE = np.r_[YEARLY[:10], YEARLY[10::3]]
MAX_PINI = 0.999


class Surfaces(NamedTuple):
    """Grids with their values, each (ages, times), and each one's covariate."""

    roles: Sequence[Role]
    values: Sequence[jax.Array]
    covariates: jax.Array

    def effect(self, target: str, age: jax.Array, time: jax.Array) -> jax.Array:
        """The sum of all that is added to the target's logarithm: (points,)."""
        terms = [
            self.covariates[place] * interpolate(role, self.values[place], age, time)
            for place, role in enumerate(self.roles)
            if role.target == target and not role.is_base
        ]
        return sum(terms, jnp.zeros(len(age)))

    def rates(self, age: jax.Array, time: jax.Array) -> dict[str, jax.Array]:
        """Those that the model has."""
        return {
            role.target: interpolate(role, values, age, time)
            * jnp.exp(self.effect(role.target, age, time))
            for role, values in zip(self.roles, self.values, strict=True)
            if role.is_base
        }

    def pini(self, time: jax.Array) -> jax.Array:
        given = self.rates(jnp.zeros(1), time[None]).get("pini", jnp.zeros(1))
        return jnp.minimum(given[0], MAX_PINI)

    def path(
        self,
        edges: Array,
        born: jax.Array,
        last_age: jax.Array,
        deaths: Mortality,
        uptake_shift: jax.Array,
    ) -> State:
        """At every edge, but standing still from `last_age`. Rates are taken in mid-step.

        With `uptake_shift`, the cohort starts smoking as one born so much later does.
        """
        lengths = jnp.clip(last_age - edges[:-1], 0, np.diff(edges))
        age = lengths / 2 + edges[:-1]
        rates = self.rates(age, born + age)
        if "iota" in rates:
            rates["iota"] = self.rates(age, born + uptake_shift + age)["iota"]
        rates.pop("pini", None)
        return dynamics.follow(self.pini(born + uptake_shift + AGES[0]), rates, deaths, lengths)


def interpolate(role: Role, values: jax.Array, age: jax.Array, time: jax.Array) -> jax.Array:
    """Written out, the sums fuse into one loop, which is twice as fast as small matrix products."""
    by_age, total = _hats(role.ages, age), jnp.zeros(len(age))
    for column, weight in enumerate(_hats(role.times, time)):
        total += weight * sum(hat * values[row, column] for row, hat in enumerate(by_age))
    return total


def _hats(knots: Sequence[float], x: jax.Array) -> list[Any]:
    """Each knot's weight."""
    ramps = [jnp.clip((x - low) * (1 / (high - low)), 0, 1) for low, high in pairwise(knots)]
    steps: list[Any] = [1, *ramps, 0]
    return [earlier - later for earlier, later in pairwise(steps)]


class DeathRates(NamedTuple):
    """One node's, of all causes. Years beyond either end take that end's."""

    first_year: int
    rates: Array  # (years, ages)

    def along(self, born: Array, edges: Array, deaths: Deaths) -> Mortality:
        """(cohorts,), (steps + 1,) -> (cohorts, steps)"""
        age = (edges[:-1] + edges[1:]) // 2
        year = np.clip(born[:, None] + age - self.first_year, 0, len(self.rates) - 1)
        rates = self.rates[year.astype(int), age.astype(int) - AGES[0]]
        return Mortality(rates, (deaths.relative_risk - 1) * (age >= deaths.from_age) * (rates > 0))


NO_DEATHS = DeathRates(0, np.zeros((1, len(AGES))))
