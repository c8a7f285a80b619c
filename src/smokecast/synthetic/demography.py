"""Simulates a population from its size and the time at which its births peak."""

import numpy as np
from scipy.special import expit

from smokecast.core.vocabulary import AGES
from smokecast.models import Array

YEARS = range(1980, 2051)
CENSUS_YEAR = 2020
LATE_GROWTH = -0.008  # of births each year, once they have peaked
BOYS_PER_GIRL = 1.04
WOMENS_LONGER_LIFE = 5  # years


def population(adults: float, births_peak: float) -> Array:
    """Return the people (sexes, years, ages) of an area that has `adults` in the census year.

    An area whose births peak late, at about the year `births_peak`, is young: its births grow
    faster until then, and its lives are shorter.
    """
    early_growth = np.interp(births_peak, [1950, 1990, 2030], [0.008, 0.022, 0.028])
    modal_age_at_death = np.interp(births_peak, [1940, 1955, 1990, 2030], [87, 83, 79, 72])

    year, age = np.meshgrid(YEARS, AGES, indexing="ij")
    cohorts = np.arange(YEARS[0] - AGES[-1], YEARS[-1])
    growth = LATE_GROWTH + (early_growth - LATE_GROWTH) * expit((births_peak - cohorts) / 8)
    births = np.exp(np.cumsum(growth))[year - age - cohorts[0]]
    lifespan = modal_age_at_death + 0.15 * (year - CENSUS_YEAR)
    people = np.array(
        [
            share * births * np.exp(-np.exp((age - lifespan - extra_life) / 10))
            for share, extra_life in ((BOYS_PER_GIRL, 0), (1, WOMENS_LONGER_LIFE))
        ]
    )
    return np.rint(people * adults / people[:, YEARS.index(CENSUS_YEAR)].sum())
