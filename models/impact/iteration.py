"""Runs every scenario for one Monte Carlo draw of prevalence, rates and relative risks."""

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

MAX_INTENSITY = 5.0  # on the log scale: about 150 times the cessation rate
LIFE_TABLE_AGE = 35


class Sex(NamedTuple):
    """The epidemiological inputs and population of one sex."""

    targets: Targets
    log_sd: Array  # (causes, ages), of the relative risks
    decay: Decay
    population: Mapping[int, Array]  # by year: (ages,)


class Country(NamedTuple):
    """The inputs of one country, which all iterations share."""

    years: range
    diseases: Sequence[str]
    sexes: Sequence[Sex]
    standard_shares: Array  # (age groups,)

    def standardised(self, year: int, prevalence: Array) -> float:
        """Age-standardise `prevalence` (sexes, ages), pooling an empty age group evenly."""
        population = np.array([sex.population[year] for sex in self.sexes]) + 1e-9
        totals = (MEMBERSHIP @ population.sum(axis=0))[GROUP_OF]
        return float(np.sum(prevalence * population * self.standard_shares[GROUP_OF] / totals))


class Draw(NamedTuple):
    """One posterior draw of smoking prevalence and of the transition rates."""

    prevalence: Mapping[int, Array]  # of current smoking, by year: (sexes, ages)
    rates: Sequence[Rates]  # by sex


class Outcome(NamedTuple):
    """The results of one iteration."""

    counts: dict[str, Array]  # weighted: (scenarios, sexes, years, age groups[, diseases])
    intensities: list[float]  # by scenario
    life_expectancy: Array  # (sexes, 2): of never and of lifelong smokers


def run(
    country: Country, draw: Draw, scenarios: Sequence[Scenario], size: int, rng: np.random.Generator
) -> Outcome:
    """Simulate every scenario with common random numbers.

    The first scenario must be the baseline. `size` is the number of people in the first year.
    """
    cohorts = Cohorts(country.years)
    deviates = rng.standard_normal((len(country.diseases) + 1, 1))
    fitted = [
        baseline(country, draw, sex_index, deviates) for sex_index in range(len(country.sexes))
    ]
    intensities = [_solve_intensity(country, draw, scenario, fitted) for scenario in scenarios]

    per_cohort, results = -(-size // (len(fitted) * len(AGES))), []
    for sex, (smoking, calibrated) in zip(country.sexes, fitted, strict=True):
        seed = int(rng.integers(2**63))
        courses = map(partial(_course, cohorts, smoking, calibrated), scenarios, intensities)
        counts = [
            people.simulate(cohorts, smoking.states, course, calibrated.hazards, per_cohort, seed)
            for course in courses
        ]
        population = np.array([sex.population[year] for year in country.years])
        weight = accounts.weights(cohorts, counts[0], population)
        results.append([accounts.by_age_group(cohorts, each, weight) for each in counts])

    expectancy = [
        [
            calibration.life_expectancy(cohorts, calibrated.hazards, state, LIFE_TABLE_AGE)
            for state in (smoking.states.unexposed, smoking.states.exposed)
        ]
        for smoking, calibrated in fitted
    ]
    stacked = {
        name: np.stack([[each[name] for each in of_sex] for of_sex in results], axis=1)
        for name in results[0][0]
    }
    return Outcome(stacked, intensities, np.array(expectancy))


def baseline(
    country: Country, draw: Draw, sex_index: int, deviates: Array
) -> tuple[Smoking, Baseline]:
    """Draw one sex's relative risks from `deviates`, and calibrate its baseline.

    Each cause has one standard normal deviate, so its risks move together across ages and sexes.
    """
    cohorts, sex = Cohorts(country.years), country.sexes[sex_index]
    risks = sex.targets.relative_risk * np.exp(sex.log_sd * deviates)
    prevalence = np.array([draw.prevalence[year][sex_index] for year in country.years], float)
    excess = sex.targets.death_rates[0] * (risks[-1] - 1) / (1 + (risks[-1] - 1) * prevalence[0])
    smoking = Smoking(cohorts, prevalence, draw.rates[sex_index], sex.decay, excess)
    targets = sex.targets._replace(relative_risk=risks)
    return smoking, calibration.calibrate(cohorts, smoking, targets)


def _course(
    cohorts: Cohorts, smoking: Smoking, calibrated: Baseline, scenario: Scenario, intensity: float
) -> Course:
    """Return a scenario's exposure at the given intervention intensity."""
    return smoking.intervene(calibrated.course, *scenario.multipliers(cohorts, intensity))


def _solve_intensity(
    country: Country, draw: Draw, scenario: Scenario, fitted: Sequence[tuple[Smoking, Baseline]]
) -> float:
    """Return the lowest intervention intensity that meets the scenario's target.

    It is 0 if there is no target or the draw meets it anyway, and at most MAX_INTENSITY.
    """
    if (year := scenario.by) is None:
        return 0.0
    cohorts, level = Cohorts(country.years), scenario.level or 0.0
    if scenario.reduction and scenario.base_year:
        base = country.standardised(scenario.base_year, draw.prevalence[scenario.base_year])
        level = (1 - scenario.reduction) * base
    year_index = country.years.index(year)
    by_age = np.searchsorted(cohorts.age[year_index], AGES)

    def excess(intensity: float) -> float:
        """Return by how much the expected prevalence exceeds the target at this intensity."""
        prevalence = []
        for smoking, calibrated in fitted:
            course = _course(cohorts, smoking, calibrated, scenario, intensity)
            shares = calibration.shares_in(
                year_index, cohorts, smoking.states, course, calibrated.survival
            )
            prevalence.append(shares[by_age] @ (smoking.states.status == CURRENT))
        return country.standardised(year, np.array(prevalence)) - level

    if excess(0) <= 0:
        return 0.0
    return (
        MAX_INTENSITY if excess(MAX_INTENSITY) > 0 else brentq(excess, 0, MAX_INTENSITY, xtol=2e-3)
    )
