"""Calibrates the baseline hazards on an infinite population, which the simulation then samples.

The calibration tracks each cohort's distribution over the exposure states, and each disease's
prevalence in each state. Hazards are additive, so within a state the diseases stay independent.
"""

from typing import NamedTuple

import numpy as np

from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.impact.exposure import Cohorts, Course, Exposure, States

NEWTON_STEPS, ROUNDS = 8, 25
MAX_PROBABILITY = 0.99  # the cap on the yearly probability of an event
DISEASE_SHARE = 0.98  # the diseases' largest share of all deaths: the two sources need not agree
MAX_FATALITY = 10.0
LAST_AGE = 120  # of a life table
TINY = 1e-300
# Gauss-Legendre quadrature over one year, centred on its middle.
TIMES, TIME_WEIGHTS = (each / 2 for each in np.polynomial.legendre.leggauss(6))


class Targets(NamedTuple):
    """The calibration targets of one sex. Rates are yearly events over the mid-year population."""

    death_rates: Array  # (years, ages)
    incidence: Array  # (diseases, ages), per person without the disease
    prevalence: Array  # the same shape
    deaths: Array  # the same shape, per person in the population
    relative_risk: Array  # (causes, ages), of the fully exposed. The last is of all causes.
    trends: tuple[float, float] = (0, 0)  # the yearly relative change in incidence and fatality


class Hazards(NamedTuple):
    """The calibrated baseline hazards and relative risks, which every scenario shares."""

    risk: Array  # (causes, ages, states): the relative risk
    prevalent: Array  # (diseases, ages, states): the prevalence at the start, or on entry
    onset: Array  # (years, cohorts, diseases): the baseline hazard of incidence
    fatality: Array  # (years, cohorts, diseases): the hazard of death among cases
    other: Array  # (years, cohorts): the baseline hazard of death from other causes


class Baseline(NamedTuple):
    """The calibrated baseline scenario: its hazards, exposure and yearly survival probabilities."""

    hazards: Hazards
    course: Course
    survival: Array  # (years, cohorts, states)


def calibrate(cohorts: Cohorts, exposure: Exposure, targets: Targets) -> Baseline:
    """Solve for hazards that reproduce the first year's disease rates and each year's mortality."""
    shares, death_rates = exposure.initial, targets.death_rates.clip(max=MAX_PROBABILITY)
    risk = 1 + (targets.relative_risk[..., None] - 1) * exposure.intensity
    start = shares[cohorts.at_start]
    prevalent = _event_probability(solve(start, risk[:-1], targets.prevalence), risk[:-1])
    onset = solve(start * (1 - prevalent), risk[:-1], targets.incidence)
    ill = prevalent + (1 - prevalent) * _event_probability(onset, risk[:-1])
    fatality, risk[-1] = _apportion_deaths(exposure, start, ill, targets, death_rates[0])

    ill, death_rates, records = prevalent[:, cohorts.age_index[0]], cohorts.take(death_rates), []
    for year, (age_at, mortality) in enumerate(zip(cohorts.age_index, death_rates, strict=True)):
        year_onset, year_fatality = (
            base[:, age_at] * (1 + trend) ** year
            for base, trend in zip((onset, fatality), targets.trends, strict=True)
        )
        with_onset = ill + (1 - ill) * _event_probability(year_onset, risk[:-1, age_at])
        # All-cause mortality declines faster than the diseases', which must remain a part of it.
        for _ in range(3):
            surviving = np.sum(
                shares * _disease_survival(with_onset, year_fatality).prod(axis=0), axis=1
            )
            year_fatality *= np.minimum(
                1, DISEASE_SHARE * mortality / np.maximum(1 - surviving, TINY)
            )
        by_disease = _disease_survival(with_onset, year_fatality)
        remaining = shares * by_disease.prod(axis=0)
        other = solve(remaining, risk[-1, age_at], 1 - (1 - mortality) / remaining.sum(axis=1))
        survival = by_disease.prod(axis=0) * (1 - _event_probability(other, risk[-1, age_at]))

        survivors = _normalised(shares * survival)
        switching = exposure.chance(year, survivors)
        still_ill = survivors * with_onset * np.exp(-year_fatality[..., None]) / by_disease
        moved = exposure.states.advance(survivors, switching)
        is_adult = cohorts.age[year, :, None] >= AGES[0]
        shares = np.where(is_adult, moved, shares)
        ill = np.where(
            is_adult, exposure.states.advance(still_ill, switching) / (moved + TINY), ill
        )
        records.append((year_onset.T, year_fatality.T, other, switching, survival))

    onsets, fatalities, others, switchings, survivals = map(np.array, zip(*records, strict=True))
    hazards = Hazards(risk, prevalent, onsets, fatalities, others)
    return Baseline(hazards, Course(exposure.initial, switchings), survivals)


def shares_in(
    year: int, cohorts: Cohorts, states: States, course: Course, survival: Array
) -> Array:
    """Return each cohort's distribution over states at index `year`, with `survival` held fixed."""
    shares = course.initial
    for past in range(year):
        moved = states.advance(
            _normalised(shares * survival[past]), course.switch_probability[past]
        )
        shares = np.where(cohorts.age[past, :, None] >= AGES[0], moved, shares)
    return shares


def life_expectancy(cohorts: Cohorts, hazards: Hazards, state: int, from_age: int) -> float:
    """Return period life expectancy at `from_age` for those who stay in `state` from 15.

    The life table uses the first year's hazards.
    """
    onset, fatality, other = (each[0, cohorts.at_start] for each in hazards[2:])
    ill, alive = hazards.prevalent[:, 0, state], [1.0]
    for age in range(AGES[0], LAST_AGE):
        age_at = min(age, AGES[-1]) - AGES[0]
        risk = hazards.risk[:, age_at, state]
        ill = 1 - (1 - ill) * np.exp(-onset[age_at] * risk[:-1])
        surviving = 1 - ill + ill * np.exp(-fatality[age_at])
        alive.append(alive[-1] * surviving.prod() * np.exp(-other[age_at] * risk[-1]))
        ill = ill * np.exp(-fatality[age_at]) / surviving
    later = np.array(alive[from_age - AGES[0] :])
    return float(later.sum() / later[0] - 0.5)


def solve(shares: Array, risk: Array, probability: Array) -> Array:
    """Return the baseline hazard at which the mean probability of an event is `probability`.

    `shares` and the relative `risk` are (..., states), and `probability` is (...).
    """
    shares, log_survival = _normalised(shares), np.log1p(-probability.clip(0, MAX_PROBABILITY))
    hazard = np.zeros(probability.shape)
    # The log of the mean survival is convex, so Newton's steps rise to the root and never past it.
    for _ in range(NEWTON_STEPS):
        surviving = shares * np.exp(-hazard[..., None] * risk)
        total = surviving.sum(axis=-1)
        hazard += (
            step := (np.log(total) - log_survival) * total / np.sum(surviving * risk, axis=-1)
        )
        if np.abs(step).max(initial=0) < 1e-7:
            break
    return np.where(probability > 0, np.maximum(hazard, 0), 0)


def _apportion_deaths(
    exposure: Exposure, shares: Array, ill: Array, targets: Targets, mortality: Array
) -> tuple[Array, Array]:
    """Divide the first year's deaths between the diseases and other causes.

    Return the case fatality hazards (diseases, ages), and the relative risks of death from other
    causes (ages, states).
    """
    cap = DISEASE_SHARE * mortality / (targets.deaths.sum(axis=0) + TINY)
    disease_deaths = targets.deaths * np.minimum(1, cap)
    cases = np.sum(shares * ill, axis=-1)
    fatality, other = (
        np.where(cases > 0, disease_deaths / (cases + TINY), 0),
        mortality - disease_deaths.sum(axis=0),
    )
    extremes = [exposure.states.unexposed, exposure.states.exposed]
    ratio = targets.relative_risk[-1]
    for _ in range(ROUNDS):
        fatality = np.minimum(fatality, MAX_FATALITY)
        # Other causes supply the rest of the all-cause relative risk, but are never protective.
        unexposed, exposed = -np.log(_disease_survival(ill[..., extremes], fatality)).sum(axis=0).T
        other_ratio = np.maximum(
            ratio + (ratio * unexposed - exposed) / (other + TINY), np.minimum(ratio, 1)
        )
        risk = 1 + (other_ratio[:, None] - 1) * exposure.intensity[-1]

        # Each cause's deaths, as an integral over the year.
        by_disease, by_other = np.zeros(disease_deaths.shape), np.zeros(len(mortality))
        for time, weight in zip(TIMES + 0.5, TIME_WEIGHTS, strict=True):
            surviving = _disease_survival(ill, fatality * time)
            alive = weight * shares * surviving.prod(axis=0) * np.exp(-other[:, None] * risk * time)
            at_risk = np.exp(-fatality * time) * np.sum(alive * ill / surviving, axis=-1)
            by_disease += fatality * at_risk
            by_other += other * np.sum(alive * risk, axis=-1)
        factor = np.where(by_disease > 0, disease_deaths / (by_disease + TINY), 1)
        fatality = fatality * factor
        other = other * (mortality - by_disease.sum(axis=0)).clip(0) / (by_other + TINY)
        if np.abs(factor - 1)[fatality < MAX_FATALITY].max(initial=0) < 1e-3:
            break
    return np.minimum(fatality, MAX_FATALITY), risk


def _event_probability(hazard: Array, risk: Array) -> Array:
    """Return each state's probability of an event within a year."""
    return -np.expm1(-hazard[..., None] * risk)


def _disease_survival(ill: Array, fatality: Array) -> Array:
    """Return the probability of surviving a disease for a year, given its prevalence `ill`."""
    return 1 + ill * np.expm1(-fatality[..., None])


def _normalised(shares: Array) -> Array:
    return shares / shares.sum(axis=-1, keepdims=True)
