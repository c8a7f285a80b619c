"""The birth cohorts of a simulation, and the interface that a risk factor must implement."""

from typing import NamedTuple, Protocol

import numpy as np

from smokecast.core.vocabulary import AGES
from smokecast.models import Array


class Cohorts(NamedTuple):
    """The birth cohorts, from those who turn 15 in the last year to the oldest in the first."""

    years: range

    @property
    def age(self) -> Array:
        """Return each cohort's age in each year: (years, cohorts)."""
        first = np.arange(AGES[0] - len(self.years) + 1, AGES.stop)
        return first + np.arange(len(self.years))[:, None]

    @property
    def age_index(self) -> Array:
        """Return the index of `age` into AGES, clipped at both ends: (years, cohorts)."""
        return self.age.clip(AGES[0], AGES[-1]) - AGES[0]

    @property
    def entry(self) -> Array:
        """Return the index of each cohort's first year as adults: (cohorts,)."""
        return np.argmax(self.age >= AGES[0], axis=0)

    @property
    def at_start(self) -> slice:
        """Return the slice of cohorts whose ages in the first year are AGES."""
        return slice(len(self.years) - 1, None)

    def take(self, by_age: Array) -> Array:
        """Rearrange an array from (years, ages) to (years, cohorts)."""
        return np.take_along_axis(by_age, self.age_index, axis=1)


class States(NamedTuple):
    """The exposure states of a Markov chain.

    Each year a person either switches (starts or stops, say), or moves to the state that follows
    from the passage of time alone.
    """

    stay: Array  # (states,): the next state without a switch
    switch: Array  # (states,): the next state after a switch
    status: Array  # (states,): the category in which the state is reported
    unexposed: int
    exposed: int  # the state of full, long-term exposure

    def advance(self, shares: Array, switch_probability: Array) -> Array:
        """Advance `shares` (..., cohorts, states) by one year."""
        moves = np.eye(len(self.stay))
        return (shares * (1 - switch_probability)) @ moves[self.stay] + (
            shares * switch_probability
        ) @ moves[self.switch]


class Course(NamedTuple):
    """A population's exposure over time in one scenario."""

    initial: Array  # (cohorts, states): shares in the first year, or on entry
    switch_probability: Array  # (years, cohorts, states), before the next year


class Exposure(Protocol):
    """What the simulation needs to know about a risk factor."""

    states: States
    initial: Array  # (cohorts, states): the baseline's initial shares
    # (causes, ages, states): the share of a fully exposed person's excess risk that each state has
    intensity: Array

    def chance(self, year: int, survivors: Array) -> Array:
        """Return the baseline's probability of a switch in the year with index `year`.

        `survivors` and the result are (cohorts, states).
        """
