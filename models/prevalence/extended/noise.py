"""How a survey row strays from the truth.

On the scale 2 arcsin sqrt(p) a sample of n has variance 1 / n whatever p is, and 0 is a value like
any other. The noise there is Student's, with scale sigma sqrt(1 / n + 1 / cap).
"""

import numpy as np

from smokecast.models import Array
from smokecast.models.prevalence.bands import Bands
from smokecast.models.prevalence.design import Rows
from smokecast.settings import ExtendedSettings


def angle(logit: Array) -> Array:
    return 2 * np.arctan(np.exp(logit.clip(-200, 200) / 2))


def scale(rows: Rows, bands: Bands, habit: Array, settings: ExtendedSettings) -> Array:
    """For a sigma of 1. A row of unknown size has its band's share of a usual survey."""
    assumed = np.maximum(settings.assumed_sample_size * bands.share, 1)
    size = np.where(np.isnan(rows.sample_size), assumed, rows.sample_size)
    return np.sqrt(
        1 / size + 1 / np.take([settings.occasional_cap, settings.sample_size_cap], habit)
    )


def report(
    logit: Array, scale: Array, settings: ExtendedSettings, rng: np.random.Generator
) -> Array:
    """What is reported, as a proportion. Noise past either end gives 0 or 1."""
    noisy = angle(logit) + scale * rng.standard_t(settings.degrees_of_freedom, logit.shape)
    return np.sin(noisy.clip(0, np.pi) / 2) ** 2
