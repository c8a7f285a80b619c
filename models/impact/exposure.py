"""What the simulation must know about a risk factor, and about who is how old when."""

from typing import NamedTuple, Protocol

import numpy as np

from smokecast.core.vocabulary import AGES
from smokecast.models import Array


class Cohorts(NamedTuple):
    """From those who turn 15 in the last year, to the oldest of the first."""

    years: range

    @property
    def age(self) -> Array:
        """(years, cohorts)"""
        first = np.arange(AGES[0] - len(self.years) + 1, AGES.stop)
        return first + np.arange(len(self.years))[:, None]

    @property
    def place(self) -> Array:
        """That age's, among AGES. Children stand at the first, and the very old at the last."""
        return self.age.clip(AGES[0], AGES[-1]) - AGES[0]

    @property
    def entry(self) -> Array:
        """(cohorts,): the place of each one's first year as adults."""
        return np.argmax(self.age >= AGES[0], axis=0)

    @property
    def at_start(self) -> slice:
        """The cohorts that have each of AGES in the first year."""
        return slice(len(self.years) - 1, None)

    def take(self, by_age: Array) -> Array:
        """(years, ages) -> (years, cohorts)"""
        return np.take_along_axis(by_age, self.place, axis=1)


class States(NamedTuple):
    """A person is in one state. Each year they either switch, or move on as time alone has it."""

    stay: Array  # (states,): where each leads without a switch
    switch: Array  # (states,)
    status: Array  # (states,): under which the people in it are counted
    unexposed: int
    exposed: int  # fully, and for long

    def advance(self, mass: Array, chance: Array) -> Array:
        """(..., cohorts, states), (cohorts, states) -> as `mass`"""
        moves = np.eye(len(self.stay))
        return (mass * (1 - chance)) @ moves[self.stay] + (mass * chance) @ moves[self.switch]


class Course(NamedTuple):
    """How a population is exposed in one scenario."""

    initial: Array  # (cohorts, states): shares in the first year, or on entry
    chance: Array  # (years, cohorts, states): of a switch before the next year


class Exposure(Protocol):
    states: States
    initial: Array  # of the baseline's course
    # (causes, ages, states): the share of a fully exposed person's excess risk that each state has
    intensity: Array

    def chance(self, year: int, survivors: Array) -> Array:
        """The baseline's, in the year of that place. Both arrays are (cohorts, states)."""
