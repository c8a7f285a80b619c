"""The settings for estimating the areas within one country."""

from pathlib import Path

from smokecast.core.settings.base import Group, Text


class AreaSettings(Group):
    """With a `nation`, the run estimates that country's areas and pools them into it."""

    nation: Text | None = None
    table: Path | None = None
    noun: Text = "region"
    plural: Text | None = None
    map: Path | None = None
    map_property: Text | None = None
