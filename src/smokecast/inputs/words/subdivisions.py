"""Tells the parts of a country by ISO 3166-2, so that they are never read as countries."""

from collections import Counter, defaultdict
from collections.abc import Collection
from functools import cache

from smokecast.core.spelling import place_key

TURN_ON = 'To estimate the areas of one country, set nation = "{}" under [areas] in the settings.'


def nations(cell: str) -> set[str]:
    """Return the countries that have a part of this name or code."""
    return _index().get(place_key(cell), set())


def common_nation(cells: Collection[str]) -> str | None:
    """Return the country whose parts most of a column's distinct cells name, if there is one."""
    counts = Counter(nation for cell in cells for nation in sorted(nations(cell)))
    found = (nation for nation, count in counts.most_common(1) if count > max(1, len(cells) / 2))
    return next(found, None)


@cache
def _index() -> dict[str, set[str]]:
    import pycountry

    codes = {each.alpha_2: each.alpha_3.lower() for each in pycountry.countries}
    index = defaultdict(set)
    for part in pycountry.subdivisions:
        nation, _, own = part.code.partition("-")
        # Nearly every country numbers its parts, so a number says nothing.
        for text in (part.name.partition(" [")[0], part.code, *([own] if own.isalpha() else [])):
            index[place_key(text)].add(codes[nation])
    return dict(index)
