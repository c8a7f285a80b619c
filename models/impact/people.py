"""The compiled simulation: every person of one sex, year by year, in one scenario.

A random number is a hash of the seed, person, year and purpose. So a person meets the same ones in
every scenario, whatever has happened to them or to anyone else.
"""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.impact.calibration import Hazards
from smokecast.models.impact.exposure import Cohorts, Course, States
from smokecast.models.numerics.compiled import compiled, inlined

# SplitMix64 (Steele, Lea and Flood, 2014).
GOLDEN, FIRST_MIX, SECOND_MIX = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
SWITCH, DEATH, CAUSE, ONSET = range(4)  # purposes; each disease has its own from the last on
DEAD = -1


class Counts(NamedTuple):
    """Of simulated people: (years, cohorts, ...). The first two are at the year's start."""

    by_status: Array  # (..., statuses)
    prevalent: Array  # (..., diseases)
    cases: Array  # (..., diseases)
    deaths: Array  # (..., causes)


def simulate(
    cohorts: Cohorts, states: States, course: Course, hazards: Hazards, size: int, seed: int
) -> Counts:
    """Every cohort has `size` people. The old are few, but have most of the events."""
    shape, diseases = cohorts.age.shape, len(hazards.prevalent)
    widths = (states.status.max() + 1, diseases, diseases, diseases + 1)
    counts = Counts(*(np.zeros((*shape, width), np.int64) for width in widths))
    course = Course._make(map(np.ascontiguousarray, course))
    hazards = Hazards._make(map(np.ascontiguousarray, hazards))
    _simulate(cohorts.entry, cohorts.place, states, course, hazards, size, np.uint64(seed), counts)
    return counts


@inlined
def mix(key: np.uint64, count: int) -> np.uint64:
    """The `count`th number of the stream that starts at `key`."""
    bits = key + np.uint64(count + 1) * GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@inlined
def _uniform(key: np.uint64, count: int) -> float:
    return float(np.int64(mix(key, count) >> np.uint64(11)) * 2.0**-53)


@compiled
def _simulate(
    entry: Array,
    place: Array,
    states: States,
    course: Course,
    hazards: Hazards,
    size: int,
    seed: np.uint64,
    counts: Counts,
) -> None:
    diseases, num_states = len(hazards.prevalent), len(states.stay)
    keys, state = np.empty(size, np.uint64), np.empty(size, np.int64)
    is_ill = np.empty((size, diseases), np.bool_)
    chances = np.empty((num_states, diseases + 1))  # of each onset, and of surviving other causes
    spared = np.empty(diseases)
    for cohort in range(len(entry)):
        age = place[entry[cohort], cohort]
        own, below = 0, course.initial[cohort, 0]
        for person in range(size):
            keys[person] = mix(seed, cohort * size + person)
            # One person in each slice of the shares, which takes the noise out of the start.
            rank = (person + _uniform(keys[person], SWITCH)) / size
            while rank >= below and own < num_states - 1:
                own += 1
                below += course.initial[cohort, own]
            state[person] = own
            for disease in range(diseases):
                chance = hazards.prevalent[disease, age, own]
                is_ill[person, disease] = _uniform(keys[person], ONSET + disease) < chance

        for year in range(entry[cohort], len(place)):
            risk = hazards.risk[:, place[year, cohort]]
            for disease in range(diseases):
                spared[disease] = np.exp(-hazards.fatality[year, cohort, disease])
                for own in range(num_states):
                    hazard = hazards.onset[year, cohort, disease] * risk[disease, own]
                    chances[own, disease] = -np.expm1(-hazard)
            for own in range(num_states):
                chances[own, diseases] = np.exp(-hazards.other[year, cohort] * risk[diseases, own])
            _live(
                year,
                cohort,
                keys,
                state,
                is_ill,
                chances,
                spared,
                risk,
                states,
                course,
                hazards,
                counts,
            )


@inlined
def _live(
    year: int,
    cohort: int,
    keys: Array,
    state: Array,
    is_ill: Array,
    chances: Array,
    spared: Array,
    risk: Array,
    states: States,
    course: Course,
    hazards: Hazards,
    counts: Counts,
) -> None:
    """One cohort's year: they fall ill, die, and start or stop."""
    diseases, switching = len(spared), course.chance[year, cohort]
    by_status, deaths = counts.by_status[year, cohort], counts.deaths[year, cohort]
    prevalent, cases = counts.prevalent[year, cohort], counts.cases[year, cohort]
    fatality, first = hazards.fatality[year, cohort], (year + 1) * (ONSET + diseases)
    for person in range(len(keys)):
        key, own = keys[person], state[person]
        if own == DEAD:
            continue
        by_status[states.status[own]] += 1
        survival = chances[own, diseases]
        for disease in range(diseases):
            if is_ill[person, disease]:
                prevalent[disease] += 1
                survival *= spared[disease]
            elif _uniform(key, first + ONSET + disease) < chances[own, disease]:
                cases[disease] += 1
                is_ill[person, disease] = True
                survival *= spared[disease]

        if _uniform(key, first + DEATH) < survival:
            is_switch = _uniform(key, first + SWITCH) < switching[own]
            state[person] = states.switch[own] if is_switch else states.stay[own]
            continue
        # Competing risks: each cause takes its hazard's share of the deaths.
        total = hazards.other[year, cohort] * risk[diseases, own]
        for disease in range(diseases):
            total += is_ill[person, disease] * fatality[disease]
        left, cause = _uniform(key, first + CAUSE) * total, 0
        while cause < diseases and (left := left - is_ill[person, cause] * fatality[cause]) >= 0:
            cause += 1
        deaths[cause] += 1
        state[person] = DEAD
