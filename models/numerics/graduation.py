"""Splits counts in age bands into counts at single ages."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from smokecast.models import Array


def graduate(edges: Array, counts: Array) -> Array:
    """Split counts (series, bands) between `edges` (bands + 1,) into single years of age.

    The result is (series, ages), from the first edge to just before the last. A monotone cubic
    through the cumulative counts keeps every band's sum and, unlike Sprague's or Beers'
    multipliers, cannot make a count negative where the numbers fall steeply.
    """
    totals = np.pad(counts.cumsum(axis=1), [(0, 0), (1, 0)])
    curve = PchipInterpolator(edges, totals, axis=1)
    return np.diff(curve(np.arange(edges[0], edges[-1] + 1))).clip(min=0)
