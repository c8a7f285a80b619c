"""The settings for estimating the areas within one country."""

import re
from pathlib import Path
from typing import Self

from pydantic import model_validator

from smokecast.core.nouns import COUNTRIES, Nouns
from smokecast.core.settings.base import Group, Text


class AreaSettings(Group):
    """With a `nation`, the run estimates that country's areas and pools them into it."""

    nation: Text | None = None
    table: Path | None = None
    noun: Text = "region"
    plural: Text | None = None
    map: Path | None = None
    map_property: Text | None = None

    @property
    def nouns(self) -> Nouns:
        """Return the words for the areas that the run estimates, and for their pool."""
        if not self.nation:
            return COUNTRIES
        noun = self.noun.strip()
        regular = re.sub(r"(?<=[^aeiou])y$", "ie", re.sub(r"(s|x|ch|sh)$", r"\1e", noun)) + "s"
        return Nouns(noun, (self.plural or regular).strip(), "the nation")

    @model_validator(mode="after")
    def _names_a_nation(self) -> Self:
        if not self.nation and (given := self.model_dump(exclude_defaults=True)):
            raise ValueError(f'{", ".join(given)} needs a nation as well, as nation = "usa"')
        return self
