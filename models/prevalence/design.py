"""From survey rows, or any age and year, to the model's features."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from smokecast.models import Array
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.splines import natural_spline
from smokecast.settings import DesignSettings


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

    def where(self, mask: Array) -> "Rows":
        return Rows(*(field[mask] for field in self))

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

    @classmethod
    def from_rows(cls, year: Array, age: Array, settings: DesignSettings) -> "Design":
        cohort = year - age
        tail_centre = np.maximum(0, age - settings.tail_age).mean()
        return cls(settings, (float(cohort.min()), float(cohort.max())), float(tail_centre))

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

    def matrices(self, year: Array, age: Array, definition: Array) -> Array:
        """Each head's predictor as a linear map of the coefficients: (heads, points, 47)."""
        features = self.features(year, age)
        matrices = np.zeros((len(coef.HEADS), len(age), len(coef.NAMES)))
        for matrix, columns in zip(matrices, coef.MAIN, strict=True):
            matrix[:, columns] = features.main
        matrices[0][:, coef.INTERACTION] = features.interaction
        matrices[:, :, coef.CURRENT] = np.outer(self.current_loadings, definition)
        return matrices

    def _cohort_spline(self, cohort: Array) -> Array:
        low, high = self.cohort_boundaries
        knots = [knot for knot in self.settings.cohort_knots if low < knot < high]
        spline = natural_spline(cohort, knots, self.cohort_boundaries)
        # A knot outside the data leaves a column of zeros. Its coefficients then follow their prior
        # and touch nothing else, and every run has the same 47.
        return np.pad(spline, ((0, 0), (0, coef.SPLINE_SIZE - spline.shape[1])))
