"""Simulates countries and surveys from the reference model, for demonstrations and checks."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design, Rows

SURVEY_YEARS = range(1990, 2024)
SURVEY_SD = 0.15
RESIDUAL_SD = 0.15

# The first age of each band, and one past the last age.
BAND_EDGES = (
    (15, 25, 35, 45, 55, 65, 75, 101),
    (15, 25, 45, 65, 101),
    (18, 30, 45, 60, 70),
    (25, 35, 45, 55, 65),
    (15, 20, 25, 30, 35, 40, 45, 50),
    (15, 20, 30, 40, 50, 60, 70, 80, 101),
    (15, 101),
)
# The indicators that a series may report, each as (definition, product).
INDICATOR_SETS = (
    tuple(product((0, 1), (0, 1, 2))),
    tuple(product((0, 1), (0, 1))),
    ((1, 0), (1, 1), (1, 2)),
    ((0, 1), (1, 1)),
    ((1, 0),),
)
INTERNATIONAL_SERIES = ("risk factor", "household health", "adult tobacco", "living standards")


class Scale(NamedTuple):
    """The size of a simulated data set."""

    countries: int
    titles: int
    rows: int  # of each sex


class Wave(NamedTuple):
    """One year of a survey series, with its age bands and indicators."""

    country: str
    title: str
    year: int
    edges: Sequence[int]
    indicators: Sequence[tuple[int, int]]


def plan_surveys(countries: Sequence[str], scale: Scale, rng: np.random.Generator) -> list[Wave]:
    """Draw a survey schedule in which a few countries have long series and many have one or two."""
    surveyed = rng.choice(countries, scale.countries, replace=False)
    capacity = rng.lognormal(0, 0.9, len(surveyed))
    extra = rng.multinomial(
        scale.titles - len(INTERNATIONAL_SERIES) - len(surveyed), capacity / capacity.sum()
    )

    def series(country: str, title: str) -> Wave:
        edges = BAND_EDGES[rng.integers(len(BAND_EDGES))]
        return Wave(country, title, 0, edges, INDICATOR_SETS[rng.integers(len(INDICATOR_SETS))])

    all_series = [
        series(country, f"Simulated national survey {number + 1} of {country}")
        for country, count in zip(surveyed, extra + 1, strict=True)
        for number in range(count)
    ]
    for subject in INTERNATIONAL_SERIES:
        programme = series("", f"Simulated international {subject} survey")
        members = rng.choice(surveyed, max(2, len(surveyed) // 5), replace=False)
        all_series += [programme._replace(country=country) for country in members]

    # Every series has one wave. More are added, with recent years likelier, up to the row count.
    recency = np.linspace(1, 4, len(SURVEY_YEARS))
    frequency = rng.lognormal(0, 1, len(all_series))
    waves: dict[tuple[int, int], Wave] = {}
    rows = 0
    while rows < scale.rows or len(waves) < len(all_series):
        is_first = len(waves) < len(all_series)
        index = (
            len(waves)
            if is_first
            else int(rng.choice(len(frequency), p=frequency / frequency.sum()))
        )
        year = int(rng.choice(SURVEY_YEARS, p=recency / recency.sum()))
        if (index, year) not in waves:
            waves[index, year] = wave = all_series[index]._replace(year=year)
            rows += (len(wave.edges) - 1) * len(wave.indicators)
    return sorted(waves.values())


def rows_of(waves: Sequence[Wave]) -> Rows:
    """Return the rows that the waves report for each sex, with placeholder values."""
    records = [
        (wave.country, wave.title, wave.year, (start + stop - 1) / 2, stop - start, *indicator)
        for wave in waves
        for indicator in wave.indicators
        for start, stop in zip(wave.edges, wave.edges[1:], strict=False)
    ]
    columns = [np.array(column) for column in zip(*records, strict=True)]
    return Rows._make([*columns, np.zeros(len(records)), np.full(len(records), np.nan)])


def true_coefficients(
    design: Design, region_of: Mapping[str, str], peak: float, rng: np.random.Generator
) -> dict[str, Array]:
    """Draw each country's true coefficients around its region's, and those around the world's.

    The world's cigarette logit peaks at `peak` in middle age and declines with each birth cohort.
    """
    year, age = (axis.ravel() for axis in np.meshgrid(range(1990, 2046), AGES))
    cohort = (year - age - 1970) / 50
    shapes = [
        peak - 1.0 * np.exp((15 - age) / 5) - 0.025 * np.maximum(0, age - 40) - 2.1 * cohort,
        -3.0 - 0.005 * np.maximum(0, age - 60) - 1.3 * cohort,
        -3.8 - 0.005 * np.maximum(0, age - 60) - 0.9 * cohort,
    ]
    features = design.features(year, age).main
    ridge = features.T @ features + 10 * np.eye(features.shape[1])
    world = np.zeros(len(coef.NAMES))
    world[coef.MAIN] = np.linalg.solve(ridge, features.T @ np.transpose(shapes)).T
    world[coef.TAIL] = np.minimum(world[coef.TAIL], -0.005)
    world[coef.CURRENT] = 0.3
    world[coef.INTERACTION] = rng.normal(0, 0.1, coef.INTERACTION.size)

    region_sd, country_sd = np.zeros((2, len(coef.NAMES)))
    region_sd[coef.INTERCEPT], region_sd[coef.AGE], region_sd[coef.COHORT] = 0.35, 0.25, 0.3
    country_sd[coef.INTERCEPT], country_sd[coef.AGE[0]], country_sd[coef.COHORT[0]] = 0.4, 0.35, 0.4
    regions = {name: rng.normal(world, region_sd) for name in sorted(set(region_of.values()))}
    return {code: rng.normal(regions[name], country_sd) for code, name in region_of.items()}


def observe(
    rows: Rows, design: Design, truth: Mapping[str, Array], rng: np.random.Generator
) -> Array:
    """Simulate each row's observed prevalence, as a proportion, with survey effects and noise."""
    coefficients = np.array([truth[country] for country in rows.country])
    predictors = np.vecdot(design.matrices(rows.year, rows.age, rows.definition), coefficients)
    titles, title = np.unique(rows.survey, return_inverse=True)
    predictors[0] += rng.normal(0, SURVEY_SD, len(titles))[title]
    non_users = np.cumprod(expit(-predictors), axis=0)[rows.product, np.arange(len(title))]
    logit = np.log1p(-non_users) - np.log(non_users)
    return expit(rng.normal(logit, RESIDUAL_SD / np.sqrt(rows.weight)))


def population(years: range, rng: np.random.Generator) -> Array:
    """Simulate a population (sexes, years, ages) in which births level off and lives lengthen."""
    size, growth = min(rng.lognormal(11, 1.8), 4e6), rng.uniform(-0.003, 0.028)
    lifespan = rng.normal(84 - 500 * growth, 2) + np.array([0, 5])[:, None, None]
    year, age = np.meshgrid(years, AGES, indexing="ij")
    born = year - age - 2000
    births = size * np.exp(growth * born - 5e-5 * np.maximum(0, born + 30) ** 2)
    survival = np.exp(-np.exp((age - lifespan - 0.15 * (year - 2020)) / 10))
    return np.rint(births * survival)
