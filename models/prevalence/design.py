"""From survey rows, or any age and year, to the model's features."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from smokecast.core.settings import DesignSettings
from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.numerics.splines import UniformSpline, natural_spline
from smokecast.models.prevalence import coefficients as coef

DRIFT_YEAR = 2005  # at which the extended model's drift is zero
YOUTH = 15  # years, over which the extra occasional use of the young fades by a factor of e


class Rows(NamedTuple):
    """Cleaned survey rows. Every field has the shape (rows,)."""

    country: Array  # codes
    survey: Array  # titles
    year: Array
    age: Array  # the band's midpoint
    band_width: Array  # in years, counting both ends
    definition: Array  # position in DEFINITIONS
    product: Array  # position in PRODUCTS
    logit: Array
    sample_size: Array  # NaN where it is not given

    def where(self, mask: Array) -> "Rows":
        return Rows(*(field[mask] for field in self))

    @property
    def prevalence(self) -> Array:
        return expit(self.logit)

    @property
    def start_age(self) -> Array:
        return self.age - (self.band_width - 1) / 2

    @property
    def weight(self) -> Array:
        """Narrow bands count for more. The weights have mean 1 within a fit."""
        return 1 / self.band_width / np.mean(1 / self.band_width)


class Features(NamedTuple):
    main: Array  # (points, 10): 1, the tail L, the faded age spline w A, the cohort spline C
    interaction: Array  # (points, 16): the products A C, age index fastest


@dataclass(frozen=True)
class Design:
    """The constants of the features, fixed once on the rows of both sexes."""

    settings: DesignSettings
    cohort_boundaries: tuple[float, float]
    tail_centre: float
    periods: UniformSpline | None = None  # the extended model's, in calendar time

    @classmethod
    def from_rows(cls, year: Array, age: Array, settings: DesignSettings) -> "Design":
        cohort = year - age
        tail_centre = np.maximum(0, age - settings.tail_age).mean()
        return cls(settings, (float(cohort.min()), float(cohort.max())), float(tail_centre))

    @property
    def names(self) -> tuple[str, ...]:
        return coef.extended_names(self.periods.size) if self.periods else coef.NAMES

    @property
    def by_head(self) -> list[Array]:
        """The coefficients that each head's predictor for daily use depends on."""
        cig, smkextra, anyextra = coef.BY_COMPONENT
        own = (cig, np.r_[cig, smkextra] if self.periods else smkextra, anyextra)
        return [np.r_[terms, coef.DRIFT : len(self.names)] for terms in own]

    @property
    def current_loadings(self) -> Array:
        """How much of the effect of current, against daily, use each head takes: (heads,)."""
        return np.array([1, self.settings.current_share, self.settings.current_share])

    def features(self, year: Array, age: Array) -> Features:
        settings = self.settings
        age_spline = natural_spline(age, settings.age_knots, settings.age_boundaries)
        cohort_spline = self._cohort_spline(year - age)
        # In old age the spline fades out and a straight line takes over.
        fade = expit((settings.tail_age - age) / settings.tail_width)
        tail = (1 - fade) * (np.maximum(0, age - settings.tail_age) - self.tail_centre)
        main = np.column_stack([np.ones(len(age)), tail, fade[:, None] * age_spline, cohort_spline])
        interaction = cohort_spline[:, :, None] * age_spline[:, None, :]
        return Features(main, interaction.reshape(len(age), -1))

    def current_effect(self, age: Array, coefficients: Array) -> Array:
        """(points,), (draws, names) -> (points, draws), or (1, draws) if all ages share it."""
        effect = coefficients[None, :, coef.CURRENT]
        return (
            effect + np.outer(youth(age), coefficients[:, coef.YOUNG]) if self.periods else effect
        )

    def matrices(self, year: Array, age: Array, definition: Array) -> Array:
        """Each head's predictor as a linear map of the coefficients: (heads, points, names)."""
        features = self.features(year, age)
        matrices = np.zeros((len(coef.COMPONENTS), len(age), len(self.names)))
        for matrix, columns in zip(matrices, coef.MAIN, strict=True):
            matrix[:, columns] = features.main
        matrices[0][:, coef.INTERACTION] = features.interaction
        if self.periods:
            # Left free, this head is bent into a spare spline wherever cigarettes go unreported.
            matrices[1] += matrices[0]
        matrices[:, :, coef.CURRENT] = np.outer(self.current_loadings, definition)
        if self.periods:
            matrices[:, :, coef.YOUNG] = matrices[:, :, coef.CURRENT] * youth(age)
            matrices[:, :, coef.DRIFT] = decades(year)
            matrices[:, :, coef.FIRST_PERIOD :] = self.periods.basis(year)
        return matrices

    def _cohort_spline(self, cohort: Array) -> Array:
        low, high = self.cohort_boundaries
        knots = [knot for knot in self.settings.cohort_knots if low < knot < high]
        spline = natural_spline(cohort, knots, self.cohort_boundaries)
        # A knot outside the data leaves a column of zeros. Its coefficients then follow their prior
        # and touch nothing else, and every run has the same 47.
        return np.pad(spline, ((0, 0), (0, coef.SPLINE_SIZE - spline.shape[1])))


def youth(age: Array) -> Array:
    return np.exp((AGES[0] - age) / YOUTH)


def decades(year: Array) -> Array:
    return (year - DRIFT_YEAR) / 10
