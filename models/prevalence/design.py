"""Survey rows, and the design matrices of the prevalence models at any age and year."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from smokecast.core.settings import DesignSettings
from smokecast.models import Array
from smokecast.models.numerics.splines import natural_spline
from smokecast.models.prevalence import coefficients as coef


class Rows(NamedTuple):
    """Cleaned survey rows. Every field has the shape (rows,)."""

    country: Array  # codes
    survey: Array  # titles
    year: Array
    age: Array  # the band's midpoint
    band_width: Array  # in years, counting both ends
    definition: Array  # index into DEFINITIONS
    product: Array  # index into PRODUCTS
    logit: Array
    sample_size: Array  # NaN where it is not given

    def where(self, mask: Array) -> "Rows":
        """Return the rows that `mask` selects."""
        return Rows(*(field[mask] for field in self))

    @property
    def prevalence(self) -> Array:
        """Return the observed prevalence as a proportion."""
        return expit(self.logit)

    @property
    def start_age(self) -> Array:
        """Return the first age of each row's age band."""
        return self.age - (self.band_width - 1) / 2

    @property
    def weight(self) -> Array:
        """Return likelihood weights, inversely proportional to band width and with mean 1."""
        return 1 / self.band_width / np.mean(1 / self.band_width)


class Features(NamedTuple):
    """The covariates of the linear predictors, named with the symbols of docs/model.md."""

    main: Array  # (points, 10): 1, the tail L, the faded age spline w A, the cohort spline C
    interaction: Array  # (points, 16): the products A C, age index fastest


@dataclass(frozen=True)
class Design:
    """The knots and centring constants of the features, computed once from both sexes' rows."""

    settings: DesignSettings
    cohort_boundaries: tuple[float, float]
    tail_centre: float

    @classmethod
    def from_rows(cls, year: Array, age: Array, settings: DesignSettings) -> "Design":
        """Take the cohort spline's boundary knots and the tail's centring from the data."""
        cohort = year - age
        tail_centre = np.maximum(0, age - settings.tail_age).mean()
        return cls(settings, (float(cohort.min()), float(cohort.max())), float(tail_centre))

    @property
    def names(self) -> tuple[str, ...]:
        """Return the coefficients' names."""
        return coef.NAMES

    @property
    def by_component(self) -> list[Array]:
        """Return the indices of the coefficients in each component's predictor of daily use."""
        return list(coef.BY_COMPONENT)

    @property
    def current_loadings(self) -> Array:
        """Return the share of the current-use effect that each component takes: (components,)."""
        return np.array([1, self.settings.current_share, self.settings.current_share])

    def features(self, year: Array, age: Array) -> Features:
        """Evaluate the age and cohort bases at each pair of year and age."""
        settings = self.settings
        age_spline = natural_spline(age, settings.age_knots, settings.age_boundaries)
        cohort_spline = self._cohort_spline(year - age)
        # In old age the spline fades out and a straight line takes over.
        fade = expit((settings.tail_age - age) / settings.tail_width)
        tail = (1 - fade) * (np.maximum(0, age - settings.tail_age) - self.tail_centre)
        main = np.column_stack([np.ones(len(age)), tail, fade[:, None] * age_spline, cohort_spline])
        interaction = cohort_spline[:, :, None] * age_spline[:, None, :]
        return Features(main, interaction.reshape(len(age), -1))

    def current_effect(self, year: Array, age: Array, coefficients: Array) -> Array:
        """Return the logit difference between current and daily use, before the loadings.

        `year` and `age` are (points,), and `coefficients` is (draws, names). The result is
        (points, draws), or (1, draws) where, as here, the effect is constant.
        """
        return coefficients[None, :, coef.CURRENT]

    def matrices(self, year: Array, age: Array, definition: Array) -> Array:
        """Return each component's design matrix: (components, points, names)."""
        features = self.features(year, age)
        matrices = np.zeros((len(coef.COMPONENTS), len(age), len(self.names)))
        for matrix, columns in zip(matrices, coef.MAIN, strict=True):
            matrix[:, columns] = features.main
        matrices[0][:, coef.INTERACTION] = features.interaction
        matrices[:, :, coef.CURRENT] = np.outer(self.current_loadings, definition)
        return matrices

    def _cohort_spline(self, cohort: Array) -> Array:
        """Evaluate the cohort basis, dropping knots outside the observed birth years."""
        low, high = self.cohort_boundaries
        knots = [knot for knot in self.settings.cohort_knots if low < knot < high]
        spline = natural_spline(cohort, knots, self.cohort_boundaries)
        # A knot outside the data leaves a column of zeros. Its coefficients then follow their prior
        # and affect nothing else, and every run has the same 47.
        return np.pad(spline, ((0, 0), (0, coef.SPLINE_SIZE - spline.shape[1])))
