"""The part of the settings that a prevalence fit depends on."""

import zlib
from typing import NamedTuple

import numpy as np

from smokecast.core.settings import (
    CountrySettings,
    ExtendedSettings,
    PriorSettings,
    SamplerSettings,
    Settings,
)
from smokecast.models.prevalence.design import Design


class FitConfig(NamedTuple):
    """All that a fit may know of the settings. A change to the others therefore refits nothing."""

    design: Design
    priors: PriorSettings
    country: CountrySettings
    extended: ExtendedSettings | None
    sampler: SamplerSettings
    draws: int
    seed: int

    @classmethod
    def from_settings(cls, design: Design, settings: Settings) -> "FitConfig":
        draws, seed = settings.projection.draws, settings.seed
        extended = settings.extended if settings.model == "extended" else None
        return cls(
            design, settings.priors, settings.country, extended, settings.sampler, draws, seed
        )

    def rng(self, *names: str) -> np.random.Generator:
        """A stream for one fit, which does not depend on what else runs, or in what order."""
        return np.random.default_rng([self.seed, *(zlib.crc32(name.encode()) for name in names)])
