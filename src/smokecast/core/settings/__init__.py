"""Typed settings, read from TOML."""

from smokecast.core.settings.areas import AreaSettings
from smokecast.core.settings.base import (
    Gamma,
    Group,
    LogNormal,
    Normal,
    Positive,
    Proportion,
    Text,
    Year,
)
from smokecast.core.settings.fetch import FetchSettings
from smokecast.core.settings.inputs import DefaultSettings, InputSettings, WordSettings
from smokecast.core.settings.loading import PROFILES, Model, load_settings, parse, read_toml
from smokecast.core.settings.model import (
    CountrySettings,
    DesignSettings,
    ExtendedSettings,
    PriorSettings,
    SamplerSettings,
    TailProbability,
)
from smokecast.core.settings.run import (
    ComputeSettings,
    GateSettings,
    ImpactSettings,
    ProjectionSettings,
    RetentionSettings,
    Settings,
    Target,
)

__all__ = [
    "PROFILES",
    "AreaSettings",
    "ComputeSettings",
    "CountrySettings",
    "DefaultSettings",
    "DesignSettings",
    "ExtendedSettings",
    "FetchSettings",
    "Gamma",
    "GateSettings",
    "Group",
    "ImpactSettings",
    "InputSettings",
    "LogNormal",
    "Model",
    "Normal",
    "Positive",
    "PriorSettings",
    "ProjectionSettings",
    "Proportion",
    "RetentionSettings",
    "SamplerSettings",
    "Settings",
    "TailProbability",
    "Target",
    "Text",
    "WordSettings",
    "Year",
    "load_settings",
    "parse",
    "read_toml",
]
