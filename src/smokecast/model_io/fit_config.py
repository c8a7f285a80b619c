"""The part of the settings that a prevalence fit depends on."""

from typing import NamedTuple

import numpy as np

from smokecast.core.settings import (
    CountrySettings,
    ExtendedSettings,
    PriorSettings,
    SamplerSettings,
    Settings,
)
from smokecast.models.monte_carlo.streams import rng_for
from smokecast.models.prevalence.design import Design


class FitConfig(NamedTuple):
    """A fit sees only these settings, so a change to any other causes no refit."""

    design: Design
    priors: PriorSettings
    country: CountrySettings
    extended: ExtendedSettings | None
    sampler: SamplerSettings
    draws: int
    seed: int

    @classmethod
    def from_settings(cls, design: Design, settings: Settings) -> "FitConfig":
        """Select the settings that a fit uses."""
        draws, seed = settings.projection.draws, settings.seed
        extended = settings.extended if settings.model == "extended" else None
        return cls(
            design, settings.priors, settings.country, extended, settings.sampler, draws, seed
        )

    def rng(self, *labels: str) -> np.random.Generator:
        """Return the random stream of the fit that `labels` name."""
        return rng_for(self.seed, *labels)
