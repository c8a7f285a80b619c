"""Scales simulated counts to the real population.

Everyone in a birth cohort has the same weight, and its yearly change represents net migration.
"""

import numpy as np

from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.impact.exposure import Cohorts
from smokecast.models.impact.people import Counts
from smokecast.models.prevalence.projection import MEMBERSHIP


def weights(cohorts: Cohorts, baseline: Counts, population: Array) -> Array:
    """Return the weights (years, cohorts) that match the baseline to `population` (years, ages)."""
    alive, result = baseline.by_status.sum(axis=-1), np.zeros(cohorts.age.shape)
    for year, (age, people) in enumerate(zip(cohorts.age, cohorts.take(population), strict=True)):
        # A cohort that is extinct in the baseline keeps its weight, for the other scenarios.
        earlier = result[year - 1] if year else np.ones(len(age))
        is_known = (age >= AGES[0]) & (alive[year] > 0)
        result[year] = np.where(
            is_known, people / np.maximum(alive[year], 1), earlier * (age >= AGES[0])
        )
        # The open age group holds several cohorts, which keep their proportions.
        is_oldest = age >= AGES[-1]
        pooled = earlier[is_oldest] @ alive[year, is_oldest]
        result[year, is_oldest] = earlier[is_oldest] * (people[-1] / pooled if pooled else 1)
    return result


def by_age_group(cohorts: Cohorts, counts: Counts, weight: Array) -> dict[str, Array]:
    """Return weighted counts: (years, age groups), then diseases where they apply."""
    alive, is_new = counts.by_status.sum(axis=-1), cohorts.age == AGES[0]
    is_new[0] = False
    change = np.diff(weight, axis=0, prepend=weight[:1]) * ~is_new
    # (years, groups, cohorts)
    membership = MEMBERSHIP.T[cohorts.age_index].swapaxes(1, 2).astype(float)

    def total(values: Array, by: Array = weight) -> Array:
        """Sum `values` over the cohorts of each age group, with the weights `by`."""
        return np.einsum("ygc,yc...->yg...", membership * by[:, None], values)

    _, current, former = np.moveaxis(total(counts.by_status), -1, 0)
    return {
        "people": total(alive),
        "entries": total(alive * is_new),
        "migration": total(alive, change),
        "deaths": total(counts.deaths.sum(axis=-1)),
        "current": current,
        "former": former,
        "prevalent": total(counts.prevalent),
        "cases": total(counts.cases),
        "disease_deaths": total(counts.deaths[..., :-1]),
    }
