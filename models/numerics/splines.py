"""Cubic splines: natural ones in the basis that R's `ns()` uses, and evenly spaced B-splines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from smokecast.models import Array


def natural_spline(x: Array, knots: Sequence[float], boundaries: tuple[float, float]) -> Array:
    """Evaluate the natural spline basis without intercept: (points,) -> (points, knots + 1).

    The model's priors are on the coefficients, so another basis of the same space would be another
    model. The construction therefore matches R's exactly: the B-splines less the first, projected
    by complete QR on the functions whose second derivative is 0 at both boundaries.
    """
    low, high = boundaries
    knot_vector = np.array([*[low] * 4, *knots, *[high] * 4], dtype=float)
    splines = BSpline(knot_vector, np.eye(len(knots) + 4)[:, 1:], k=3)
    rotation, _ = np.linalg.qr(splines([low, high], nu=2).T, mode="complete")

    inside = np.clip(x, low, high)
    linear_beyond = splines(inside) + (x - inside)[:, None] * splines(inside, nu=1)
    return linear_beyond @ rotation[:, 2:]


class UniformSpline(NamedTuple):
    """A cubic B-spline basis with a knot at every multiple of `spacing`."""

    first_centre: int
    spacing: int
    size: int

    @classmethod
    def covering(cls, first: int, last: int, spacing: int) -> "UniformSpline":
        """Return the smallest basis that covers `first` to `last`."""
        low, high = first // spacing, -(-last // spacing)
        return cls((low - 1) * spacing, spacing, high - low + 3)

    @property
    def centres(self) -> Array:
        """Return the knot at which each basis function peaks."""
        return self.first_centre + self.spacing * np.arange(self.size)

    def basis(self, x: Array) -> Array:
        """Evaluate the basis: (points,) -> (points, size)."""
        knots = self.first_centre + self.spacing * np.arange(-2.0, self.size + 2)
        return BSpline.design_matrix(np.asarray(x, float), knots, 3).toarray()
