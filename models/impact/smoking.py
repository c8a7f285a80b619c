"""Smoking as an exposure.

The states are never smoker, current smoker by years since initiation, and former smoker by years
since cessation.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.impact.exposure import Cohorts, Course, States

NEVER, CURRENT, FORMER = range(3)
YEARS_SINCE = range(51)  # after which a former smoker's risk changes no more
FLOOR = 1e-9  # keeps a flow above 0, so that it can always be scaled
CEILING = 1 - 1e-9


class Decay(NamedTuple):
    """The lag from exposure to risk, and the decline of excess risk after cessation."""

    lag: Array  # (causes,), in years
    remaining: Array  # (causes, ages, YEARS_SINCE): the share of the excess risk


class Rates(NamedTuple):
    """One posterior draw of the transition rates, on a lattice of years and ages."""

    years: Array
    ages: Array
    initiation: Array  # (years, ages), per non-smoker
    cessation: Array
    initial: Array  # (years,): the prevalence at 15

    def at(self, year: Array, age: Array) -> Array:
        """Return initiation and cessation at the middle of the year that starts then: (2, ...)."""
        lattice = self.years, self.ages
        middle = [
            np.clip(x + 0.5, *axis[[0, -1]]) for x, axis in zip((year, age), lattice, strict=True)
        ]
        both = np.stack([self.initiation, self.cessation], axis=-1).astype(float)
        return np.moveaxis(RegularGridInterpolator(lattice, both)(tuple(middle)), -1, 0)


class Smoking:
    """An Exposure whose baseline follows the transition rates, adjusted to published prevalence."""

    def __init__(
        self, cohorts: Cohorts, prevalence: Array, rates: Rates, decay: Decay, excess_deaths: Array
    ) -> None:
        """Build the states, their shares of the excess risk, and the initial distribution.

        `prevalence` is (years, ages), and `excess_deaths` (ages,) is smokers' excess death rate.
        """
        self._cohorts, self._prevalence = cohorts, cohorts.take(prevalence).clip(FLOOR, CEILING)
        self._initiation, self._cessation = rates.at(np.array(cohorts.years)[:, None], cohorts.age)

        longest = int(decay.lag.max())
        smoked, since = np.arange(longest + 1), np.arange(longest + len(YEARS_SINCE))
        first_former = 1 + len(smoked)
        onward: list[Array] = [
            np.array([0]),
            1 + np.minimum(smoked + 1, longest),
            first_former + np.minimum(since + 1, since[-1]),
        ]
        stay = np.concatenate(onward)
        status = np.repeat([NEVER, CURRENT, FORMER], list(map(len, onward)))
        switch = np.choose(status, [1, first_former, stay])
        self.states = States(stay, switch, status, unexposed=0, exposed=len(smoked))

        # Risk depends on the smoking status of `lag` years earlier.
        self.intensity = np.zeros((len(decay.lag), len(AGES), len(stay)))
        for by_cause, lag, remaining in zip(self.intensity, *decay, strict=True):
            by_cause[:, status == CURRENT] = smoked >= lag
            by_cause[:, status == FORMER] = np.where(
                since < lag, 1, remaining[:, (since - lag).clip(0, YEARS_SINCE[-1])]
            )

        histories = self._histories(rates, excess_deaths)
        is_current = status == CURRENT
        share = self._prevalence[cohorts.entry, range(len(histories))]
        parts = [histories * is_current, histories * ~is_current]
        current, others = (part / part.sum(axis=1, keepdims=True) for part in parts)
        self.initial = share[:, None] * current + (1 - share[:, None]) * others

    def chance(self, year: int, survivors: Array) -> Array:
        """Return the baseline's probabilities of initiation and cessation: (cohorts, states).

        One factor for each cohort multiplies initiation and divides cessation, so that next year's
        prevalence equals the published one.
        """
        never, current, former = self._by_status(survivors)
        net_change = self._prevalence[min(year + 1, len(self._prevalence) - 1)] - current
        initiating = np.maximum(self._initiation[year] * (never + former), FLOOR)
        ceasing = np.maximum(-np.expm1(-self._cessation[year]) * current, FLOOR)
        # Solve initiating * factor - ceasing / factor = net_change.
        root = np.sqrt(net_change**2 + 4 * initiating * ceasing)
        started = np.minimum((root + net_change) / 2, never)
        return self._by_state(
            started / np.maximum(never, FLOOR), (started - net_change) / np.maximum(current, FLOOR)
        )

    def intervene(self, baseline: Course, initiation: Array, cessation: Array) -> Course:
        """Return the exposure with both rates scaled by multipliers, which are (years, cohorts).

        A cessation multiplier above 1 adds multiples of the estimated rate, because the baseline's
        rate may have been held near zero to match the published prevalence.
        """
        hazard = -np.log1p(
            -baseline.switch_probability[..., [self.states.unexposed, self.states.exposed]]
        )
        extra_cessation = (cessation - 1) * np.where(cessation > 1, self._cessation, hazard[..., 1])
        probability = self._by_state(
            *-np.expm1([-hazard[..., 0] * initiation, -hazard[..., 1] - extra_cessation])
        )
        is_same = np.choose(
            self.states.status, [(initiation == 1)[..., None], (cessation == 1)[..., None], True]
        )

        # A cohort that enters at 15 is affected by the previous year's initiation multiplier.
        initial = baseline.initial.copy()
        year, cohort = np.nonzero(self._cohorts.age[1:] == AGES[0])
        moved = np.minimum(initial[cohort, 1] * (initiation[year, cohort] - 1), initial[cohort, 0])
        initial[cohort, 1] += moved
        initial[cohort, 0] -= moved
        return Course(initial, np.where(is_same, baseline.switch_probability, probability))

    def _histories(self, rates: Rates, excess_deaths: Array) -> Array:
        """Return each cohort's first-year shares by state, had it followed the rates from 15."""
        age_now = self._cohorts.age[0]
        born = self._cohorts.years[0] - age_now
        shares = np.zeros((len(born), len(self.states.stay)))
        shares[:, 1] = np.interp(born + AGES[0], rates.years, rates.initial).clip(FLOOR, CEILING)
        shares[:, 0] = 1 - shares[:, 1]
        ages = np.array(AGES[:-1])[:, None]
        for age_index, (initiation, cessation) in enumerate(
            rates.at(born + ages, ages).swapaxes(0, 1)
        ):
            never, _, former = self._by_status(shares)
            per_never = initiation * (never + former) / np.maximum(never, FLOOR)
            survivors = shares * np.exp(-excess_deaths[age_index] * self.intensity[-1, age_index])
            moved = self.states.advance(
                survivors, self._by_state(*-np.expm1([-per_never, -cessation]))
            )
            is_older = age_now > AGES[age_index]
            shares[is_older] = (moved / moved.sum(axis=1, keepdims=True))[is_older]
        return shares

    def _by_status(self, shares: Array) -> Array:
        """Sum `shares` (cohorts, states) to never, current and former smokers: (3, cohorts)."""
        return np.eye(3)[self.states.status].T @ shares.T

    def _by_state(self, initiation: Array, cessation: Array) -> Array:
        """Give each state its probability of a switch. Former smokers do not relapse."""
        probabilities = np.stack([initiation, cessation, np.zeros_like(initiation)], axis=-1)
        return probabilities.clip(0, CEILING)[..., self.states.status]
