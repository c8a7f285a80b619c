"""Simulates an area's true prevalence, with a trend of its own over calendar time.

Neither model's formula is used here, so a fit to these values is not helped by knowing their form.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.synthetic.demography import YEARS

BASE_YEAR, TARGET_YEAR = 2010, 2025
DAILY_SHIFT = -0.3  # from current use, in logits
WOMENS_SMOKELESS_RATIO = 0.4


class Habits(NamedTuple):
    """An area's habits are roughly these percentages of its adults in the base year."""

    men: float  # who smoke
    women: float
    fall: float  # the relative reduction in smoking by the target year
    smokeless: float = 1  # of men who do not smoke
    cigarettes: float = 93  # of smokers


def prevalence(habits: Habits, people: Array, rng: np.random.Generator) -> Array:
    """Return the true prevalence (sexes, years, definitions, products, ages).

    `people` is (sexes, years, ages). Daily use never exceeds current use, nor a product the wider
    one that includes it.
    """
    age = np.array(AGES)
    # The young lead a trend, and are likelier to smoke only occasionally.
    responsiveness = np.interp(age, [15, 45, 75], [1.3, 1, 0.7])
    daily = DAILY_SHIFT * np.interp(age, [15, 35], [1.6, 1])
    curve = -0.9 * np.exp((15 - age) / 4) - rng.uniform(5e-4, 8e-4) * np.maximum(0, age - 38) ** 2
    # The sexes share most of their departures from the trend.
    shared = _wander(0.05, rng)

    by_sex = []
    levels = (
        (habits.men, habits.smokeless),
        (habits.women, WOMENS_SMOKELESS_RATIO * habits.smokeless),
    )
    for (smoking, smokeless), adults in zip(np.array(levels) / 100, people, strict=True):
        weights = adults[YEARS.index(BASE_YEAR)]
        shape = curve - np.log(np.average(np.exp(curve), weights=weights))
        trend = _trend(smoking, habits.fall / 100) + shared + _wander(0.025, rng)
        change = np.outer(trend, responsiveness)
        cigarettes = smoking * habits.cigarettes / 100
        # Each is the share of those who use none of the products before it.
        components = [
            logit(cigarettes) + shape + change,
            logit((smoking - cigarettes) / (1 - cigarettes)) + shape + change,
            logit(smokeless) + 0.7 * change,
        ]
        current = np.stack(components, axis=1)
        logits = np.stack([current + daily, current], axis=1)
        by_sex.append(1 - np.cumprod(expit(-logits), axis=2))
    return np.array(by_sex)


def _trend(level: float, fall: float) -> Array:
    """Return each year's change of logit from the base year. It gathers pace, and later fades."""
    slope = (logit(level * (1 - fall)) - logit(level)) / (TARGET_YEAR - BASE_YEAR)
    pace = np.interp(YEARS, [YEARS[0], BASE_YEAR, TARGET_YEAR, YEARS[-1]], [0.4, 1, 1, 0.5])
    change: Array = slope * np.cumsum(pace)
    return change - change[YEARS.index(BASE_YEAR)]


def _wander(sd: float, rng: np.random.Generator) -> Array:
    """Draw a smooth curve over the years, with a stationary `sd`, relative to the base year."""
    centres = np.arange(YEARS[0] - 8, YEARS[-1] + 12, 4)
    bumps = np.exp(-0.5 * ((np.array(YEARS)[:, None] - centres) / 6) ** 2)
    curve: Array = sd * bumps @ rng.normal(size=len(centres)) / np.linalg.norm(bumps, axis=1)
    return curve - curve[YEARS.index(BASE_YEAR)]
