"""How a survey row strays from the truth.

On the scale 2 arcsin sqrt(p) a sample of n has variance 1 / n whatever p is, and 0 is a value like
any other. The noise there is Student's, with scale sigma sqrt(1 / n + 1 / cap).
"""

import numpy as np

from smokecast.core.settings import ExtendedSettings
from smokecast.models import Array
from smokecast.models.numerics.age_bands import Bands
from smokecast.models.prevalence.design import Rows


def arcsine_transform(logit: Array) -> Array:
    return 2 * np.arctan(np.exp(logit.clip(-200, 200) / 2))


def sample_size(rows: Rows, bands: Bands, assumed: float) -> Array:
    """A row of unknown size has its band's share of a survey of the assumed size."""
    return np.where(
        np.isnan(rows.sample_size), np.maximum(assumed * bands.share, 1), rows.sample_size
    )


def scale(rows: Rows, bands: Bands, habit: Array, settings: ExtendedSettings) -> Array:
    """For a sigma of 1."""
    cap = np.take([settings.occasional_cap, settings.sample_size_cap], habit)
    return np.sqrt(1 / sample_size(rows, bands, settings.assumed_sample_size) + 1 / cap)


def simulate_observations(
    logit: Array, scale: Array, settings: ExtendedSettings, rng: np.random.Generator
) -> Array:
    """What is reported, as a proportion. Noise past either end gives 0 or 1."""
    noisy = arcsine_transform(logit) + scale * rng.standard_t(
        settings.degrees_of_freedom, logit.shape
    )
    return np.sin(noisy.clip(0, np.pi) / 2) ** 2
