"""The extended model's observation error.

The transform 2 arcsin sqrt(p) stabilises the binomial variance at about 1 / n, and a reported 0
needs no special treatment. On that scale the error is Student-t, with scale sigma sqrt(1 / n + 1 /
cap).
"""

import numpy as np

from smokecast.core.settings import ExtendedSettings
from smokecast.models import Array
from smokecast.models.numerics.age_bands import Bands
from smokecast.models.prevalence.design import Rows


def arcsine_transform(logit: Array) -> Array:
    """Return 2 arcsin sqrt(p), given logit(p)."""
    return 2 * np.arctan(np.exp(logit.clip(-200, 200) / 2))


def sample_size(rows: Rows, bands: Bands, assumed: float) -> Array:
    """Return each row's sample size, imputing a missing one as the band's share of `assumed`."""
    return np.where(
        np.isnan(rows.sample_size), np.maximum(assumed * bands.share, 1), rows.sample_size
    )


def scale(rows: Rows, bands: Bands, regularity: Array, settings: ExtendedSettings) -> Array:
    """Return each row's error scale when sigma is 1. The cap depends on the series' regularity."""
    cap = np.take([settings.occasional_cap, settings.sample_size_cap], regularity)
    return np.sqrt(1 / sample_size(rows, bands, settings.assumed_sample_size) + 1 / cap)


def simulate_observations(
    logit: Array, scale: Array, settings: ExtendedSettings, rng: np.random.Generator
) -> Array:
    """Simulate observed proportions around `logit`, clipping them to between 0 and 1."""
    noisy = arcsine_transform(logit) + scale * rng.standard_t(
        settings.degrees_of_freedom, logit.shape
    )
    return np.sin(noisy.clip(0, np.pi) / 2) ** 2
