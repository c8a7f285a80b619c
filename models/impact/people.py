"""The compiled microsimulation of every person of one sex, year by year, in one scenario.

Scenarios use common random numbers. Each is a hash of the seed, person, year and purpose, so a
person gets the same ones in every scenario, whatever has happened to them or to anyone else.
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
SWITCH, DEATH, CAUSE, ONSET = range(4)  # the purposes; disease d uses ONSET + d
DEAD = -1


class Counts(NamedTuple):
    """Counts of simulated people: (years, cohorts, ...). The first two are at the year's start."""

    by_status: Array  # (..., statuses)
    prevalent: Array  # (..., diseases)
    cases: Array  # (..., diseases)
    deaths: Array  # (..., causes)


def simulate(
    cohorts: Cohorts, states: States, course: Course, hazards: Hazards, size: int, seed: int
) -> Counts:
    """Simulate `size` people in every cohort, and count their states and events.

    Equal cohorts oversample the old, who are few but have most of the events.
    """
    shape, diseases = cohorts.age.shape, len(hazards.prevalent)
    widths = (states.status.max() + 1, diseases, diseases, diseases + 1)
    counts = Counts(*(np.zeros((*shape, width), np.int64) for width in widths))
    course = Course._make(map(np.ascontiguousarray, course))
    hazards = Hazards._make(map(np.ascontiguousarray, hazards))
    _simulate(
        cohorts.entry, cohorts.age_index, states, course, hazards, size, np.uint64(seed), counts
    )
    return counts


@inlined
def mix(key: np.uint64, count: int) -> np.uint64:
    """Return number `count` of the SplitMix64 stream that starts at `key`."""
    bits = key + np.uint64(count + 1) * GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@inlined
def _uniform(key: np.uint64, count: int) -> float:
    """Return number `count` of a stream as a uniform variate in [0, 1)."""
    return float(np.int64(mix(key, count) >> np.uint64(11)) * 2.0**-53)


@compiled
def _simulate(
    entry: Array,
    age_index: Array,
    states: States,
    course: Course,
    hazards: Hazards,
    size: int,
    seed: np.uint64,
    counts: Counts,
) -> None:
    """Draw each cohort's initial states and diseases, follow it to the end, and fill `counts`."""
    diseases, num_states = len(hazards.prevalent), len(states.stay)
    keys, state = np.empty(size, np.uint64), np.empty(size, np.int64)
    is_ill = np.empty((size, diseases), np.bool_)
    # Columns: the onset of each disease, then survival from other causes.
    probabilities = np.empty((num_states, diseases + 1))
    case_survival = np.empty(diseases)
    for cohort in range(len(entry)):
        age = age_index[entry[cohort], cohort]
        now, cumulative = 0, course.initial[cohort, 0]
        for person in range(size):
            keys[person] = mix(seed, cohort * size + person)
            # Stratified sampling removes most of the noise from the initial states.
            rank = (person + _uniform(keys[person], SWITCH)) / size
            while rank >= cumulative and now < num_states - 1:
                now += 1
                cumulative += course.initial[cohort, now]
            state[person] = now
            for disease in range(diseases):
                prevalence = hazards.prevalent[disease, age, now]
                is_ill[person, disease] = _uniform(keys[person], ONSET + disease) < prevalence

        for year in range(entry[cohort], len(age_index)):
            risk = hazards.risk[:, age_index[year, cohort]]
            for disease in range(diseases):
                case_survival[disease] = np.exp(-hazards.fatality[year, cohort, disease])
                for now in range(num_states):
                    hazard = hazards.onset[year, cohort, disease] * risk[disease, now]
                    probabilities[now, disease] = -np.expm1(-hazard)
            for now in range(num_states):
                probabilities[now, diseases] = np.exp(
                    -hazards.other[year, cohort] * risk[diseases, now]
                )
            _simulate_year(
                year,
                cohort,
                keys,
                state,
                is_ill,
                probabilities,
                case_survival,
                risk,
                states,
                course,
                hazards,
                counts,
            )


@inlined
def _simulate_year(
    year: int,
    cohort: int,
    keys: Array,
    state: Array,
    is_ill: Array,
    probabilities: Array,
    case_survival: Array,
    risk: Array,
    states: States,
    course: Course,
    hazards: Hazards,
    counts: Counts,
) -> None:
    """Simulate one year of one cohort: disease onset, then death, then a switch of exposure."""
    diseases, switching = len(case_survival), course.switch_probability[year, cohort]
    by_status, deaths = counts.by_status[year, cohort], counts.deaths[year, cohort]
    prevalent, cases = counts.prevalent[year, cohort], counts.cases[year, cohort]
    fatality, first = hazards.fatality[year, cohort], (year + 1) * (ONSET + diseases)
    for person in range(len(keys)):
        key, now = keys[person], state[person]
        if now == DEAD:
            continue
        by_status[states.status[now]] += 1
        survival = probabilities[now, diseases]
        for disease in range(diseases):
            if is_ill[person, disease]:
                prevalent[disease] += 1
                survival *= case_survival[disease]
            elif _uniform(key, first + ONSET + disease) < probabilities[now, disease]:
                cases[disease] += 1
                is_ill[person, disease] = True
                survival *= case_survival[disease]

        if _uniform(key, first + DEATH) < survival:
            is_switch = _uniform(key, first + SWITCH) < switching[now]
            state[person] = states.switch[now] if is_switch else states.stay[now]
            continue
        # Competing risks: each cause takes its hazard's share of the deaths.
        total = hazards.other[year, cohort] * risk[diseases, now]
        for disease in range(diseases):
            total += is_ill[person, disease] * fatality[disease]
        remainder, cause = _uniform(key, first + CAUSE) * total, 0
        while (
            cause < diseases
            and (remainder := remainder - is_ill[person, cause] * fatality[cause]) >= 0
        ):
            cause += 1
        deaths[cause] += 1
        state[person] = DEAD
