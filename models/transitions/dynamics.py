"""Solves the compartment model's differential equations along a birth cohort.

With S non-smokers, C current smokers, and F the former smokers among S:

S' = -(iota + omega) S + rho C     C' = iota S - (rho + chi + omega) C     F' = rho C - omega F
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp

from smokecast.models import Array

SMALL = 1e-6  # below this `square`, a Taylor series replaces the hyperbolic functions


class State(NamedTuple):
    """The compartments, as shares of those who were alive at 15."""

    non_smokers: jax.Array  # S: never and former smokers
    current: jax.Array  # C
    former: jax.Array  # F

    @property
    def prevalence(self) -> jax.Array:
        """Return the prevalence of current smoking among the living."""
        return self.current / (self.non_smokers + self.current)


class Flows(NamedTuple):
    """The rates of initiation, cessation, excess mortality and other mortality."""

    iota: jax.Array
    rho: jax.Array
    chi: jax.Array
    omega: jax.Array


class Mortality(NamedTuple):
    """All-cause death rates, and smokers' excess relative risk of death."""

    all_causes: jax.Array | Array
    excess: jax.Array | Array  # a smoker's relative risk, less 1


def step(state: State, flows: Flows, length: jax.Array) -> State:
    """Advance the state by `length` years at constant rates.

    S and C use the exact matrix exponential, and F uses Simpson's rule over the two half steps.
    """
    iota, rho, chi, omega = (rate * length / 2 for rate in flows)
    # Without omega the matrix is centre times I, plus one whose square is `square` times I.
    centre, half_difference = -(iota + rho + chi) / 2, (rho + chi - iota) / 2
    square = half_difference**2 + iota * rho
    root = jnp.sqrt(jnp.maximum(square, SMALL))
    growth, scale = jnp.exp(root), jnp.exp(centre)
    even = scale * jnp.where(square < SMALL, 1 + square / 2, (growth + 1 / growth) / 2)
    odd = scale * jnp.where(square < SMALL, 1 + square / 6, (growth - 1 / growth) / (2 * root))

    def half(others: jax.Array, current: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Apply the matrix exponential of half a step to S and C."""
        return (
            even * others + odd * (half_difference * others + rho * current),
            even * current + odd * (iota * others - half_difference * current),
        )

    middle = half(state.non_smokers, state.current)
    others, current = half(*middle)
    former = state.former + rho * (state.current + 4 * middle[1] + current) / 3
    survival = jnp.exp(-2 * omega)
    return State(survival * others, survival * current, survival * former)


def flows_at(rates: Mapping[str, jax.Array], deaths: Mortality, prevalence: jax.Array) -> Flows:
    """Return all four rates, deriving an unspecified omega or chi from all-cause mortality."""
    omega = rates.get("omega", jnp.divide(deaths.all_causes, 1 + prevalence * deaths.excess))
    none = jnp.zeros_like(omega)
    chi = rates.get("chi", omega * deaths.excess)
    return Flows(rates.get("iota", none), rates.get("rho", none), chi, omega)


def follow(
    pini: jax.Array, rates: Mapping[str, jax.Array], deaths: Mortality, lengths: jax.Array
) -> State:
    """Integrate from age 15, and return the initial state and that after each step: (steps + 1,).

    `pini` is a scalar, and the other arrays are (steps,).
    """

    def advance(
        state: State, now: tuple[Mapping[str, jax.Array], Mortality, jax.Array]
    ) -> tuple[State, State]:
        rates, deaths, length = now
        return step(state, flows_at(rates, deaths, state.prevalence), length), state

    first = State(1 - pini, pini, jnp.zeros_like(pini))
    last, earlier = jax.lax.scan(advance, first, (rates, deaths, lengths))
    return jax.tree.map(jnp.append, earlier, last)
