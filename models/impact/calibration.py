"""Solves the baseline hazards on an infinite population, which the simulated one then samples.

It follows each cohort's shares in the exposure's states, and each disease's prevalence in each
state. Hazards add, so within a state the diseases stay independent.
"""

from typing import NamedTuple

import numpy as np

from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.impact.exposure import Cohorts, Course, Exposure, States

NEWTON_STEPS, ROUNDS = 8, 25
CERTAIN = 0.99  # no chance in a year is taken as higher
DISEASE_SHARE = 0.98  # of all deaths, at most: the two sources need not agree
MAX_FATALITY = 10.0
LAST_AGE = 120  # of a life table
TINY = 1e-300
# Gauss's rule for a year, around its middle.
TIMES, TIME_WEIGHTS = (each / 2 for each in np.polynomial.legendre.leggauss(6))


class Targets(NamedTuple):
    """One sex's. Rates are a year's events over its people, who are mid-year counts."""

    death_rates: Array  # (years, ages)
    incidence: Array  # (diseases, ages), per person without the disease
    prevalence: Array  # the same shape
    deaths: Array  # the same shape, per head
    relative_risk: Array  # (causes, ages), of the fully exposed. The last is of all causes.
    trends: tuple[float, float] = (0, 0)  # the yearly relative change in incidence and fatality


class Hazards(NamedTuple):
    """Every scenario keeps these."""

    risk: Array  # (causes, ages, states): the multiple of a baseline
    prevalent: Array  # (diseases, ages, states): the chance of being ill at the start, or on entry
    onset: Array  # (years, cohorts, diseases): the baseline
    fatality: Array  # (years, cohorts, diseases): of those who have it
    other: Array  # (years, cohorts): the baseline


class Baseline(NamedTuple):
    hazards: Hazards
    course: Course
    survival: Array  # (years, cohorts, states)


def calibrate(cohorts: Cohorts, exposure: Exposure, targets: Targets) -> Baseline:
    mass, death_rates = exposure.initial, targets.death_rates.clip(max=CERTAIN)
    risk = 1 + (targets.relative_risk[..., None] - 1) * exposure.intensity
    start = mass[cohorts.at_start]
    prevalent = _chances(solve(start, risk[:-1], targets.prevalence), risk[:-1])
    onset = solve(start * (1 - prevalent), risk[:-1], targets.incidence)
    ill = prevalent + (1 - prevalent) * _chances(onset, risk[:-1])
    fatality, risk[-1] = _share_deaths(exposure, start, ill, targets, death_rates[0])

    ill, death_rates, records = prevalent[:, cohorts.place[0]], cohorts.take(death_rates), []
    for year, (place, dying) in enumerate(zip(cohorts.place, death_rates, strict=True)):
        own_onset, own_fatality = (
            base[:, place] * (1 + trend) ** year
            for base, trend in zip((onset, fatality), targets.trends, strict=True)
        )
        fallen = ill + (1 - ill) * _chances(own_onset, risk[:-1, place])
        # All-cause deaths fall faster than the diseases', which must stay a part of them.
        for _ in range(3):
            spared = np.sum(mass * _spared(fallen, own_fatality).prod(axis=0), axis=1)
            own_fatality *= np.minimum(1, DISEASE_SHARE * dying / np.maximum(1 - spared, TINY))
        by_disease = _spared(fallen, own_fatality)
        left = mass * by_disease.prod(axis=0)
        other = solve(left, risk[-1, place], 1 - (1 - dying) / left.sum(axis=1))
        survival = by_disease.prod(axis=0) * (1 - _chances(other, risk[-1, place]))

        survivors = _normalised(mass * survival)
        chance = exposure.chance(year, survivors)
        still_ill = survivors * fallen * np.exp(-own_fatality[..., None]) / by_disease
        moved = exposure.states.advance(survivors, chance)
        is_adult = cohorts.age[year, :, None] >= AGES[0]
        mass = np.where(is_adult, moved, mass)
        ill = np.where(is_adult, exposure.states.advance(still_ill, chance) / (moved + TINY), ill)
        records.append((own_onset.T, own_fatality.T, other, chance, survival))

    onsets, fatalities, others, chances, survivals = map(np.array, zip(*records, strict=True))
    hazards = Hazards(risk, prevalent, onsets, fatalities, others)
    return Baseline(hazards, Course(exposure.initial, chances), survivals)


def shares_in(
    year: int, cohorts: Cohorts, states: States, course: Course, survival: Array
) -> Array:
    """Of each cohort in the year of that place, if each state kept its `survival`."""
    mass = course.initial
    for past in range(year):
        moved = states.advance(_normalised(mass * survival[past]), course.chance[past])
        mass = np.where(cohorts.age[past, :, None] >= AGES[0], moved, mass)
    return mass


def life_expectancy(cohorts: Cohorts, hazards: Hazards, state: int, from_age: int) -> float:
    """Of those who stay in one state from 15, under the first year's hazards."""
    onset, fatality, other = (each[0, cohorts.at_start] for each in hazards[2:])
    ill, alive = hazards.prevalent[:, 0, state], [1.0]
    for age in range(AGES[0], LAST_AGE):
        place = min(age, AGES[-1]) - AGES[0]
        risk = hazards.risk[:, place, state]
        ill = 1 - (1 - ill) * np.exp(-onset[place] * risk[:-1])
        spared = 1 - ill + ill * np.exp(-fatality[place])
        alive.append(alive[-1] * spared.prod() * np.exp(-other[place] * risk[-1]))
        ill = ill * np.exp(-fatality[place]) / spared
    later = np.array(alive[from_age - AGES[0] :])
    return float(later.sum() / later[0] - 0.5)


def solve(mass: Array, risk: Array, chance: Array) -> Array:
    """The hazard that makes the states' mean chance of an event `chance`, which is (...)."""
    mass, aim = _normalised(mass), np.log1p(-chance.clip(0, CERTAIN))
    hazard = np.zeros(chance.shape)
    # The log of the mean survival is convex, so Newton's steps rise to the root and never past it.
    for _ in range(NEWTON_STEPS):
        left = mass * np.exp(-hazard[..., None] * risk)
        total = left.sum(axis=-1)
        hazard += (step := (np.log(total) - aim) * total / np.sum(left * risk, axis=-1))
        if np.abs(step).max(initial=0) < 1e-7:
            break
    return np.where(chance > 0, np.maximum(hazard, 0), 0)


def _share_deaths(
    exposure: Exposure, mass: Array, ill: Array, targets: Targets, dying: Array
) -> tuple[Array, Array]:
    """The first year's fatalities (diseases, ages), and other causes' risks (ages, states)."""
    room = DISEASE_SHARE * dying / (targets.deaths.sum(axis=0) + TINY)
    aims = targets.deaths * np.minimum(1, room)
    cases = np.sum(mass * ill, axis=-1)
    fatality, other = np.where(cases > 0, aims / (cases + TINY), 0), dying - aims.sum(axis=0)
    ends = [exposure.states.unexposed, exposure.states.exposed]
    ratio = targets.relative_risk[-1]
    for _ in range(ROUNDS):
        fatality = np.minimum(fatality, MAX_FATALITY)
        # Other causes make up what the diseases leave of the all-cause risk, but never protect.
        unexposed, exposed = -np.log(_spared(ill[..., ends], fatality)).sum(axis=0).T
        own_ratio = np.maximum(
            ratio + (ratio * unexposed - exposed) / (other + TINY), np.minimum(ratio, 1)
        )
        risk = 1 + (own_ratio[:, None] - 1) * exposure.intensity[-1]

        # Each cause's deaths, as an integral over the year.
        by_disease, by_other = np.zeros(aims.shape), np.zeros(len(dying))
        for time, weight in zip(TIMES + 0.5, TIME_WEIGHTS, strict=True):
            spared = _spared(ill, fatality * time)
            alive = weight * mass * spared.prod(axis=0) * np.exp(-other[:, None] * risk * time)
            at_risk = np.exp(-fatality * time) * np.sum(alive * ill / spared, axis=-1)
            by_disease += fatality * at_risk
            by_other += other * np.sum(alive * risk, axis=-1)
        factor = np.where(by_disease > 0, aims / (by_disease + TINY), 1)
        fatality = fatality * factor
        other = other * (dying - by_disease.sum(axis=0)).clip(0) / (by_other + TINY)
        if np.abs(factor - 1)[fatality < MAX_FATALITY].max(initial=0) < 1e-3:
            break
    return np.minimum(fatality, MAX_FATALITY), risk


def _chances(hazard: Array, risk: Array) -> Array:
    return -np.expm1(-hazard[..., None] * risk)


def _spared(ill: Array, fatality: Array) -> Array:
    return 1 + ill * np.expm1(-fatality[..., None])


def _normalised(mass: Array) -> Array:
    return mass / mass.sum(axis=-1, keepdims=True)
