"""An area within a country, from its name or its code. A near spelling is never taken for one."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from smokecast.core.nouns import Nouns
from smokecast.core.spelling import place_key, words
from smokecast.inputs.words import qualifiers
from smokecast.inputs.words.countries import Countries
from smokecast.inputs.words.unclear import Unclear

# The reasons for which a place's survey rows are excluded.
OTHER_NATION, NATIONAL, SUM, NO_POPULATION = (
    "other nation",
    "national total",
    "sum of areas",
    "no population",
)
# With the nation's name or without it, these words stand for the whole.
_TOTAL_WORDS = {
    *("all", "total", "totals", "whole", "entire", "overall", "combined", "average", "the", "of"),
    *("nation", "national", "nationwide", "nacional", "country", "areas", "states", "regions"),
    "provinces",
}


class Area(NamedTuple):
    """An area has a code, a name, and perhaps a region that groups it with others."""

    code: str
    name: str
    region: str | None = None


def slug(name: str) -> str:
    """Make a code of a name: New York gives new-york."""
    return "-".join(words(name.replace("&", " and ")))


class Areas:
    """This class finds the area that a cell names, and keeps the list of the run's areas.

    Without a table of them, the list grows by each new name that is read.
    """

    def __init__(
        self, nation: str, nouns: Nouns, countries: Countries, table: Iterable[Area] | None = None
    ) -> None:
        """Take the nation as the settings name it. `countries` serves only to tell nations."""
        self.nouns, self.countries, self.has_table = nouns, countries, table is not None
        code = countries.read(nation, is_alpha_2=True)
        code = code if isinstance(code, str) else slug(nation)
        self.nation = Area(code, countries.names.get(code, nation.strip()))
        self.known: dict[str, Area] = {}
        self.set_aside: dict[str, str] = {}  # the reason, by code
        self._is_closed = False  # once the population has been read
        self._index: dict[str, set[str]] = defaultdict(set)
        for area in table or ():
            self._add(area)
        self.listed = set(self.known)
        self._regions = {place_key(each.region) for each in self.known.values() if each.region}

    @property
    def members(self) -> list[Area]:
        """Return the areas that make up the nation, whether or not they have a population."""
        kept = (self.set_aside.get(code, NO_POPULATION) == NO_POPULATION for code in self.known)
        return sorted(
            area for area, is_kept in zip(self.known.values(), kept, strict=True) if is_kept
        )

    def read(self, cell: str) -> str | Unclear:
        """Return the code of a cell's place, which `set_aside` has if it is not to be estimated."""
        if found := self._index.get(key := place_key(cell)):
            # Two names may differ only in their accents.
            exact = {
                code for code in found if cell.lower() in (code, self.known[code].name.lower())
            }
            if len(found := exact or found) == 1:
                return min(found)
            return Unclear("ambiguous", f"It may be {' or '.join(sorted(found))}. Give its code.")
        reason = NATIONAL if self.is_nation(cell) else SUM if key in self._regions else None
        if not key or (self.has_table and not reason):
            return Unclear("unknown")
        self._add(area := Area(slug(cell), cell))
        if reason or self._is_closed:
            self.set_aside[area.code] = reason or NO_POPULATION
        return area.code

    def keep_only(self, populated: Collection[str]) -> None:
        """Set aside the areas that have no population, and any that are first read from now on."""
        self._is_closed = True
        for code in self.known.keys() - {*populated, *self.set_aside}:
            self.set_aside[code] = NATIONAL if code == self.nation.code else NO_POPULATION

    def has(self, cell: str) -> bool:
        """Return whether a cell names one of the areas that are known so far."""
        return any(code not in self.set_aside for code in self._index.get(place_key(cell), ()))

    def is_nation(self, cell: str) -> bool:
        """Return whether a cell names the whole nation, as USA, Total and All India do."""
        total_words = _TOTAL_WORDS | {self.nouns.plural.lower()}
        rest = " ".join(word for word in words(cell) if word not in total_words)
        # The first keeps the States of United States.
        names = (" ".join(each for each in words(cell) if each not in ("all", "total")), rest)
        is_named = not cell.isdigit() and any(map(self.names_nation, filter(None, (cell, *names))))
        return is_named or not rest or qualifiers.locality(cell) == "all"

    def names_nation(self, cell: str) -> bool:
        """Return whether a cell is one of the nation's own names or codes."""
        is_own = place_key(cell) in (place_key(self.nation.code), place_key(self.nation.name))
        return is_own or self.countries.read(cell.replace(".", ""), True) == self.nation.code

    def are_countries(self, cells: Collection[str], fewest: int = 1) -> bool:
        """Return whether most of a column's distinct cells are countries, and not known areas."""
        names = (cell for cell in cells if not cell.isdigit() and not self.has(cell))
        count = sum(isinstance(self.countries.read(name), str) for name in names)
        return count >= fewest and count > len(cells) / 2

    def describe(self, code: str) -> str:
        """Return a code with its name."""
        return f"{code} ({self.known[code].name})"

    def _add(self, area: Area) -> None:
        self.known[area.code] = area
        for text in (area.code, area.name):
            self._index[place_key(text)].add(area.code)
