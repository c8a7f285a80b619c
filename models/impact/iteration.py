"""One Monte Carlo iteration: its own posterior draw and relative risks, in every scenario."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.impact import accounts, calibration, people
from smokecast.models.impact.calibration import Baseline, Targets
from smokecast.models.impact.exposure import Cohorts, Course
from smokecast.models.impact.scenarios import Scenario
from smokecast.models.impact.smoking import CURRENT, Decay, Rates, Smoking
from smokecast.models.prevalence.projection import GROUP_OF, MEMBERSHIP

MAX_INTENSITY = 5.0  # in logs: quitting 150 times as fast
LIFE_TABLE_AGE = 35


class Sex(NamedTuple):
    targets: Targets
    log_sd: Array  # (causes, ages), of the relative risks
    decay: Decay
    population: Mapping[int, Array]  # by year: (ages,)


class Country(NamedTuple):
    years: range
    diseases: Sequence[str]
    sexes: Sequence[Sex]
    standard_shares: Array  # (age groups,)

    def standardised(self, year: int, prevalence: Array) -> float:
        """(sexes, ages) -> of both sexes. An empty age group is pooled evenly."""
        population = np.array([sex.population[year] for sex in self.sexes]) + 1e-9
        totals = (MEMBERSHIP @ population.sum(axis=0))[GROUP_OF]
        return float(np.sum(prevalence * population * self.standard_shares[GROUP_OF] / totals))


class Draw(NamedTuple):
    prevalence: Mapping[int, Array]  # of current smoking, by year: (sexes, ages)
    rates: Sequence[Rates]  # by sex


class Outcome(NamedTuple):
    figures: dict[str, Array]  # (scenarios, sexes, years, age groups), and some then diseases
    intensities: list[float]  # by scenario
    life_expectancy: Array  # (sexes, 2): of never and of lifelong smokers


def run(
    country: Country, draw: Draw, scenarios: Sequence[Scenario], size: int, rng: np.random.Generator
) -> Outcome:
    """The first scenario is the baseline, and `size` counts the people of the first year."""
    cohorts = Cohorts(country.years)
    deviates = rng.standard_normal((len(country.diseases) + 1, 1))
    fitted = [baseline(country, draw, place, deviates) for place in range(len(country.sexes))]
    intensities = [_effort(country, draw, scenario, fitted) for scenario in scenarios]

    per_cohort, figures = -(-size // (len(fitted) * len(AGES))), []
    for sex, (smoking, own) in zip(country.sexes, fitted, strict=True):
        seed = int(rng.integers(2**63))
        courses = map(partial(_course, cohorts, smoking, own), scenarios, intensities)
        counts = [
            people.simulate(cohorts, smoking.states, course, own.hazards, per_cohort, seed)
            for course in courses
        ]
        population = np.array([sex.population[year] for year in country.years])
        weight = accounts.weights(cohorts, counts[0], population)
        figures.append([accounts.by_age_group(cohorts, each, weight) for each in counts])

    expectancy = [
        [
            calibration.life_expectancy(cohorts, own.hazards, state, LIFE_TABLE_AGE)
            for state in (smoking.states.unexposed, smoking.states.exposed)
        ]
        for smoking, own in fitted
    ]
    stacked = {
        name: np.stack([[each[name] for each in of_sex] for of_sex in figures], axis=1)
        for name in figures[0][0]
    }
    return Outcome(stacked, intensities, np.array(expectancy))


def baseline(country: Country, draw: Draw, place: int, deviates: Array) -> tuple[Smoking, Baseline]:
    """Of the sex at that place. Each cause's risks move together, over ages and sexes."""
    cohorts, sex = Cohorts(country.years), country.sexes[place]
    risks = sex.targets.relative_risk * np.exp(sex.log_sd * deviates)
    prevalence = np.array([draw.prevalence[year][place] for year in country.years], float)
    excess = sex.targets.death_rates[0] * (risks[-1] - 1) / (1 + (risks[-1] - 1) * prevalence[0])
    smoking = Smoking(cohorts, prevalence, draw.rates[place], sex.decay, excess)
    targets = sex.targets._replace(relative_risk=risks)
    return smoking, calibration.calibrate(cohorts, smoking, targets)


def _course(
    cohorts: Cohorts, smoking: Smoking, own: Baseline, scenario: Scenario, effort: float
) -> Course:
    return smoking.changed(own.course, *scenario.multipliers(cohorts, effort))


def _effort(
    country: Country, draw: Draw, scenario: Scenario, fitted: Sequence[tuple[Smoking, Baseline]]
) -> float:
    """The least that meets the scenario's target: none if the draw meets it anyway."""
    if (year := scenario.by) is None:
        return 0.0
    cohorts, level = Cohorts(country.years), scenario.level or 0.0
    if scenario.reduction and scenario.base_year:
        base = country.standardised(scenario.base_year, draw.prevalence[scenario.base_year])
        level = (1 - scenario.reduction) * base
    place = country.years.index(year)
    by_age = np.searchsorted(cohorts.age[place], AGES)

    def excess(effort: float) -> float:
        prevalence = []
        for smoking, own in fitted:
            course = _course(cohorts, smoking, own, scenario, effort)
            shares = calibration.shares_in(place, cohorts, smoking.states, course, own.survival)
            prevalence.append(shares[by_age] @ (smoking.states.status == CURRENT))
        return country.standardised(year, np.array(prevalence)) - level

    if excess(0) <= 0:
        return 0.0
    return (
        MAX_INTENSITY if excess(MAX_INTENSITY) > 0 else brentq(excess, 0, MAX_INTENSITY, xtol=2e-3)
    )
