"""The compiled microsimulation beside a plain NumPy one, on one core and invented inputs."""

import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.impact import calibration, people
from smokecast.models.impact.calibration import Hazards, Targets
from smokecast.models.impact.exposure import Cohorts, Course, States
from smokecast.models.impact.people import Counts
from smokecast.models.impact.smoking import Decay, Rates, Smoking
from smokecast.synthetic.simulated_health import DISEASES
from support import results
from support.results import Results, figure

COHORTS, SIZE = Cohorts(range(2021, 2046)), 2326  # 200,000 people in the first year


def plain(
    cohorts: Cohorts, states: States, course: Course, hazards: Hazards, size: int, seed: int
) -> Counts:
    """Run the same simulation in NumPy, a year at a time over all the living."""
    rng, diseases = np.random.default_rng(seed), len(hazards.prevalent)
    years, width = cohorts.age.shape
    cohort = np.repeat(np.arange(width), size)
    state = np.concatenate([rng.choice(len(shares), size, p=shares) for shares in course.initial])
    is_ill = (
        rng.random((len(state), diseases))
        < hazards.prevalent[:, cohorts.age_index[0, cohort], state].T
    )
    is_alive, records = np.ones(len(state), bool), []

    def tally(own: Array, kind: Array, kinds: int) -> Array:
        return np.bincount(own * kinds + kind, minlength=width * kinds).reshape(width, kinds)

    for year in range(years):
        (who,) = np.nonzero(is_alive & (cohorts.age[year, cohort] >= AGES[0]))
        own, now, was_ill = cohort[who], state[who], is_ill[who]
        risk = hazards.risk[:, cohorts.age_index[year, own], now].T
        is_new = ~was_ill & (
            rng.random(was_ill.shape) < -np.expm1(-hazards.onset[year, own] * risk[:, :-1])
        )
        is_ill[who] = ill = was_ill | is_new
        by_cause = np.c_[
            ill * hazards.fatality[year, own], hazards.other[year, own] * risk[:, -1]
        ].cumsum(axis=1)
        dies = rng.random(len(who)) >= np.exp(-by_cause[:, -1])
        cause = np.sum(
            by_cause[dies] <= (rng.random(dies.sum()) * by_cause[dies, -1])[:, None], axis=1
        )
        is_alive[who[dies]] = False
        is_switch = rng.random(len(who)) < course.switch_probability[year, own, now]
        state[who] = np.where(is_switch, states.switch[now], states.stay[now])
        records.append(
            [
                tally(own, states.status[now], 3),
                *(
                    tally(own[person], disease, diseases)
                    for person, disease in map(np.nonzero, (was_ill, is_new))
                ),
                tally(own[dies], cause, diseases + 1),
            ]
        )
    return Counts(*map(np.array, zip(*records, strict=True)))


def measure() -> dict[str, list[float]]:
    """Return both simulations' person-years a second, and their counts of cases and deaths."""
    threadpool_limits(1)
    age, years = np.array(AGES), len(COHORTS.years)
    at_70, doubling, fatality, risk, half_life = np.array(list(DISEASES.values())).T[..., None]
    incidence = at_70 * 2 ** ((age.clip(max=85) - 70) / doubling)
    prevalence = incidence / (incidence + fatality + np.log(2) / doubling)
    deaths = np.tile(5e-4 + 0.02 * np.exp((age - 70) / 10.5), (years, 1))
    risks = np.where(age >= 30, np.r_[risk, [[2.0]]], 1)
    remaining = 0.5 ** (np.arange(51) / np.r_[half_life, [[6]]])
    decay = Decay(np.full(len(risks), 5), np.repeat(remaining[:, None], len(age), axis=1))
    lattice = np.array([1935.0, 2045]), np.array([15.0, 30, 100])
    rates = Rates(
        *lattice, np.tile([0.04, 1e-3, 1e-3], (2, 1)), np.full((2, 3), 0.03), np.full(2, 0.1)
    )
    smoking = Smoking(COHORTS, np.full(deaths.shape, 0.2), rates, decay, deaths[0])
    targets = Targets(deaths, incidence, prevalence, prevalence * fatality, risks)
    hazards, course, _ = calibration.calibrate(COHORTS, smoking, targets)

    def speed(simulate_fn: Callable[..., Counts]) -> list[float]:
        simulate_fn(COHORTS, smoking.states, course, hazards, 10, 0)
        started = time.process_time()
        counts = [
            simulate_fn(COHORTS, smoking.states, course, hazards, SIZE, seed) for seed in range(3)
        ]
        seconds = time.process_time() - started
        lived, _, cases, died = (
            sum(each.sum() for each in field) for field in zip(*counts, strict=True)
        )
        return [lived / seconds, cases, died]

    return {"smokecast": speed(people.simulate), "NumPy": speed(plain)}


def main() -> None:
    saved = Results("impact", results.parser(__doc__).parse_args())
    measured = saved.get("speeds", measure)
    rows = [
        [name, figure(speed / 1e6), figure(speed / measured["NumPy"][0]), *map(figure, counts)]
        for name, (speed, *counts) in measured.items()
    ]
    saved.table(["", "million person-years a second", "relative speed", "cases", "deaths"], rows)


if __name__ == "__main__":
    main()
