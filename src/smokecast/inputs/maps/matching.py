"""Finds the property of a map's features that names the areas."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from smokecast.core.errors import InputError
from smokecast.core.formatting import name_some
from smokecast.core.spelling import place_key
from smokecast.inputs.maps.geojson import Feature


class Match(NamedTuple):
    """Holds the area that one property gives each feature, which is None if it gives none."""

    field: str
    by: str  # name or code
    areas: list[str | None]

    @property
    def num_areas(self) -> int:
        """Count the areas that have a feature."""
        return len(set(self.areas) - {None})


def match(
    path: Path, features: Sequence[Feature], names: Mapping[str, str], chosen: str | None
) -> Match:
    """Match features to the areas of `names` by the `chosen` property, or else by the best one."""
    known = list(dict.fromkeys(name for feature in features for name in feature.properties))
    tried = known if chosen is None else _called(chosen, known)
    if chosen is not None and not tried:
        raise InputError(
            f"The map {path} has no property {chosen!r}, which areas.map_property names. "
            f"It has: {name_some(known, 30) or 'none'}."
        )
    finders = {
        "name": _finder(names, place_key),
        "code": _finder({code: code for code in names}, _code),
    }
    matches = [
        Match(name, by, [find(feature.properties.get(name, "")) for feature in features])
        for by, find in finders.items()
        for name in tried
    ]
    # Of equals, the first wins: names before codes.
    matches.sort(key=lambda each: (-each.num_areas, -each.areas.count(None)))
    if not matches or not matches[0].num_areas:
        first = features[0].properties
        examples = [f"{name} = {first[name][:40]!r}" for name in tried if name in first]
        raise InputError(
            f"No feature of the map {path} has the name or the code of an area, such as "
            f"{name_some(list(names.values()), 3)}. Its first feature has "
            f"{name_some(examples, 8) or 'no such properties'}."
        )
    by_name = next(each for each in matches if each.by == "name")
    if 2 * by_name.num_areas < matches[0].num_areas:
        return matches[0]
    # A map's row numbers can pass for numeric codes, and only the names can expose that.
    return next(each for each in matches if _agree(each, by_name))


def _called(chosen: str, known: list[str]) -> list[str]:
    """Return the property of this name, or else those that differ from it only in case."""
    alike = [name for name in known if name.casefold() == chosen.casefold()]
    return [chosen] if chosen in known else alike


def _code(text: str) -> str:
    """Put a code in the form in which US-AL equals AL."""
    return place_key(re.sub(r"^[A-Za-z]{2}[-.]", "", text.strip()))


def _finder(texts: Mapping[str, str], key_fn: Callable[[str], str]) -> Callable[[str], str | None]:
    """Return a function that finds the area of some text. A key that areas share finds none."""
    keys = {area: key_fn(text) for area, text in texts.items()}
    uses = Counter(["", *keys.values()])
    areas = {key: area for area, key in keys.items() if uses[key] == 1}
    return lambda text: areas.get(key_fn(text))


def _agree(one: Match, other: Match) -> bool:
    """Tell whether two matches give the same area to every feature that both know."""
    return all(a == b for a, b in zip(one.areas, other.areas, strict=True) if a and b)
