"""A *series* is a country's surveys of one title, and a *wave* one year of a series."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from smokecast.models import Array
from smokecast.models.prevalence.design import Rows

# A series that is repeated keeps its methods, and its waves disagree far less.
REGULARITIES = ("occasional", "regular")


def series_of(rows: Rows) -> Array:
    return np.array([f"{code} {title}" for code, title in zip(*rows[:2], strict=True)])


def waves_of(rows: Rows) -> Array:
    return np.strings.add(np.strings.add(series_of(rows), " "), rows.year.astype(str))


def regularity(rows: Rows, fitted_waves: Iterable[str], regular_waves: int) -> Array:
    """Each row's position in HABITS, by the waves of its series that were fitted."""
    counts = Counter(wave.rpartition(" ")[0] for wave in fitted_waves)
    return np.array([counts[series] >= regular_waves for series in series_of(rows)], int)
