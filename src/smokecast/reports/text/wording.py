"""The words that differ between a run of countries and a run of the areas within one."""

import json
import re
from typing import NamedTuple

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.nouns import COUNTRIES, Nouns
from smokecast.core.settings.areas import AreaSettings
from smokecast.storage import warehouse


class Wording(NamedTuple):
    """Holds a run's nouns, and the indicator that is shown wherever there is room for only one."""

    nouns: Nouns = COUNTRIES
    is_national: bool = False  # whether the areas lie within one nation
    has_regions: bool = True
    indicator: str = "current any"  # WHO's headline

    @classmethod
    def of(cls, connection: sql.Connection) -> "Wording":
        """Return the wording of a warehouse's current run."""
        settings = json.loads(warehouse.find_run(connection)["settings"])
        areas = AreaSettings(**settings.get("areas", {}))
        if not areas.nation:
            return cls()
        has_regions = sql.value(connection, "select count(region) > 0 from areas")
        query = sql.read("reading/headline_indicator", indicators=formatting.INDICATORS)
        return cls(areas.nouns, True, has_regions, sql.value(connection, query))

    def say(self, text: str) -> str:
        """Reword text that was written about countries. It must hold none of a user's."""
        if self.is_national:
            text = text.replace("global", "national").replace("Global", "National")
        # A user's own noun must not also name the groups of areas.
        if self.nouns.singular.lower() == "region":
            text = re.sub(r"\bRegion", "Group", re.sub(r"\bregion", "group", text))
        return self.nouns.say(text)

    def parameter(self, name: str) -> str:
        """Reword the level of the hierarchy in a parameter's name, as in world_age[0]."""
        if not self.is_national:
            return name
        region = self.say("region") if self.has_regions else "group"
        levels = {
            "world": "nation",
            "global": "nation",
            "region": region,
            "country": self.nouns.singular,
        }
        stem, bracket, labels = name.partition("[")
        return "_".join(levels.get(word, word) for word in stem.split("_")) + bracket + labels

    @property
    def stages(self) -> dict[str, str]:
        """Return the label of each of the reference model's stages."""
        return {stage: self.say(label) for stage, label in formatting.STAGES.items()}

    @property
    def methods(self) -> dict[str, str]:
        """Return the label of each of the backtest's methods."""
        return {method: self.say(label) for method, label in formatting.METHODS.items()}


WORLDWIDE = Wording()
