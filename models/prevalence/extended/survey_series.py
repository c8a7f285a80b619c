"""Groups survey rows into *series* (a country's surveys of one title) and *waves* (its years)."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from smokecast.models import Array
from smokecast.models.prevalence.design import Rows

# A regularly repeated series keeps its methods, so its waves vary far less.
REGULARITIES = ("occasional", "regular")


def series_of(rows: Rows) -> Array:
    """Return each row's series, labelled by country code and title."""
    return np.array([f"{code} {title}" for code, title in zip(*rows[:2], strict=True)])


def waves_of(rows: Rows) -> Array:
    """Return each row's wave, labelled by series and year."""
    return np.strings.add(np.strings.add(series_of(rows), " "), rows.year.astype(str))


def regularity(rows: Rows, fitted_waves: Iterable[str], regular_waves: int) -> Array:
    """Return each row's index into REGULARITIES, from the number of its series' fitted waves."""
    counts = Counter(wave.rpartition(" ")[0] for wave in fitted_waves)
    return np.array([counts[series] >= regular_waves for series in series_of(rows)], int)
