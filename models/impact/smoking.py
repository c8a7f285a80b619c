"""Smoking as an exposure. Its states: never; current, by years so far; former, by years since."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.impact.exposure import Cohorts, Course, States

NEVER, CURRENT, FORMER = range(3)
YEARS_SINCE = range(51)  # after which a former smoker's risk changes no more
LEAST = 1e-9  # of a flow, so that it can always be scaled
MOST = 1 - 1e-9


class Decay(NamedTuple):
    lag: Array  # (causes,), in years
    remaining: Array  # (causes, ages, YEARS_SINCE): the share of the excess risk


class Rates(NamedTuple):
    """One draw of the transition rates, on a lattice of years and ages."""

    years: Array
    ages: Array
    uptake: Array  # (years, ages), per non-smoker
    quitting: Array
    initial: Array  # (years,)

    def at(self, year: Array, age: Array) -> Array:
        """Uptake and quitting through the year that starts then: (2, ...)."""
        lattice = self.years, self.ages
        middle = [
            np.clip(x + 0.5, *axis[[0, -1]]) for x, axis in zip((year, age), lattice, strict=True)
        ]
        both = np.stack([self.uptake, self.quitting], axis=-1).astype(float)
        return np.moveaxis(RegularGridInterpolator(lattice, both)(tuple(middle)), -1, 0)


class Smoking:
    """Its baseline follows the transition rates as far as the published prevalence allows."""

    def __init__(
        self, cohorts: Cohorts, prevalence: Array, rates: Rates, decay: Decay, excess_deaths: Array
    ) -> None:
        """`prevalence` is (years, ages). `excess_deaths` (ages,) is a smoker's yearly hazard."""
        self._cohorts, self._prevalence = cohorts, cohorts.take(prevalence).clip(LEAST, MOST)
        self._uptake, self._quitting = rates.at(np.array(cohorts.years)[:, None], cohorts.age)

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

        # Today's risk is that of the status `lag` years ago.
        self.intensity = np.zeros((len(decay.lag), len(AGES), len(stay)))
        for own, lag, remaining in zip(self.intensity, *decay, strict=True):
            own[:, status == CURRENT] = smoked >= lag
            own[:, status == FORMER] = np.where(
                since < lag, 1, remaining[:, (since - lag).clip(0, YEARS_SINCE[-1])]
            )

        histories = self._histories(rates, excess_deaths)
        is_current = status == CURRENT
        share = self._prevalence[cohorts.entry, range(len(histories))]
        parts = [histories * is_current, histories * ~is_current]
        current, others = (part / part.sum(axis=1, keepdims=True) for part in parts)
        self.initial = share[:, None] * current + (1 - share[:, None]) * others

    def chance(self, year: int, survivors: Array) -> Array:
        """One factor raises uptake and lowers quitting, until next year's prevalence is met."""
        never, current, former = self._by_status(survivors)
        aim = self._prevalence[min(year + 1, len(self._prevalence) - 1)] - current
        starting = np.maximum(self._uptake[year] * (never + former), LEAST)
        stopping = np.maximum(-np.expm1(-self._quitting[year]) * current, LEAST)
        # starting * factor - stopping / factor = aim
        root = np.sqrt(aim**2 + 4 * starting * stopping)
        started = np.minimum((root + aim) / 2, never)
        return self._by_state(
            started / np.maximum(never, LEAST), (started - aim) / np.maximum(current, LEAST)
        )

    def changed(self, baseline: Course, uptake: Array, quitting: Array) -> Course:
        """With the rates multiplied. Both multipliers are (years, cohorts).

        More quitting adds multiples of the estimated rate, since the baseline's own may have been
        held near zero to meet the published prevalence.
        """
        hazard = -np.log1p(-baseline.chance[..., [self.states.unexposed, self.states.exposed]])
        more = (quitting - 1) * np.where(quitting > 1, self._quitting, hazard[..., 1])
        chance = self._by_state(*-np.expm1([-hazard[..., 0] * uptake, -hazard[..., 1] - more]))
        is_same = np.choose(
            self.states.status, [(uptake == 1)[..., None], (quitting == 1)[..., None], True]
        )

        # Those who enter have felt the year before.
        initial = baseline.initial.copy()
        year, cohort = np.nonzero(self._cohorts.age[1:] == AGES[0])
        moved = np.minimum(initial[cohort, 1] * (uptake[year, cohort] - 1), initial[cohort, 0])
        initial[cohort, 1] += moved
        initial[cohort, 0] -= moved
        return Course(initial, np.where(is_same, baseline.chance, chance))

    def _histories(self, rates: Rates, excess_deaths: Array) -> Array:
        """Each cohort's shares in the first year, had it followed the rates from 15."""
        age_now = self._cohorts.age[0]
        born = self._cohorts.years[0] - age_now
        shares = np.zeros((len(born), len(self.states.stay)))
        shares[:, 1] = np.interp(born + AGES[0], rates.years, rates.initial).clip(LEAST, MOST)
        shares[:, 0] = 1 - shares[:, 1]
        ages = np.array(AGES[:-1])[:, None]
        for place, (uptake, quitting) in enumerate(rates.at(born + ages, ages).swapaxes(0, 1)):
            never, _, former = self._by_status(shares)
            per_never = uptake * (never + former) / np.maximum(never, LEAST)
            survivors = shares * np.exp(-excess_deaths[place] * self.intensity[-1, place])
            moved = self.states.advance(
                survivors, self._by_state(*-np.expm1([-per_never, -quitting]))
            )
            is_older = age_now > AGES[place]
            shares[is_older] = (moved / moved.sum(axis=1, keepdims=True))[is_older]
        return shares

    def _by_status(self, shares: Array) -> Array:
        return np.eye(3)[self.states.status].T @ shares.T

    def _by_state(self, starting: Array, stopping: Array) -> Array:
        chances = np.stack([starting, stopping, np.zeros_like(starting)], axis=-1)
        return chances.clip(0, MOST)[..., self.states.status]
