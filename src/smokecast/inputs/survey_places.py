"""Works out what a survey table's columns of places hold: countries, or the areas within one."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl

from smokecast.core.spelling import squeeze
from smokecast.inputs.reading import Source
from smokecast.inputs.words import headings, qualifiers, subdivisions
from smokecast.inputs.words.areas import Areas
from smokecast.inputs.words.countries import Countries
from smokecast.inputs.words.headings import Heading

FIRST = "wb_country_abv"  # the column that every table has, whatever places it holds
Explain = Callable[[str], str | None]


class Roles(NamedTuple):
    """In a run of areas, these columns name each row's area and its nation. One may be absent."""

    area: str | None
    nation: str | None


class Part(NamedTuple):
    """In a run of countries, this cell seems to name a part of its row's country."""

    column: str
    cell: str
    country: str
    is_certain: bool


def columns(source: Source, rows: pl.DataFrame, explain: Explain) -> dict[str, Heading]:
    """Return the columns that name places, with their headings as the user explains them."""
    found = {}
    for column in rows.columns:
        if column in (FIRST, "un_name") or column.startswith("locality"):
            text = source.heading(column)
            heading = headings.read(explain(text) or text) or Heading("area", headings.PART_RANK)
            if heading.column in (FIRST, "area") and rows[column].is_not_null().any():
                found[column] = heading
    return found


def roles(rows: pl.DataFrame, places: dict[str, Heading], areas: Areas) -> Roles:
    """Choose the column that names most of the known areas, and one of countries beside it."""
    cells = {
        column: [
            cell for cell in rows[column].drop_nulls().unique() if not qualifiers.locality(cell)
        ]
        for column in places
    }

    def holds_countries(column: str) -> bool:
        heading = places[column]
        if heading.column == "area":
            # Georgia alone is a state.
            fewest = 1 if len(places) > 1 and all(map(areas.names_nation, cells[column])) else 3
            return heading.rank < headings.PART_RANK and areas.are_countries(cells[column], fewest)
        has_areas = any(each.column == "area" for each in places.values())
        return has_areas or areas.are_countries(cells[column])

    def merit(column: str) -> tuple[int, bool, bool]:
        known = sum(map(areas.has, cells[column]))
        return known, bool(cells[column]), places[column].rank == headings.PART_RANK

    nations = list(filter(holds_countries, places))
    area = max((each for each in places if each not in nations), key=merit, default=None)
    return Roles(area or (None if nations else FIRST), next(iter(nations), None))


def nation_of_parts(
    heading: Heading, cells: set[str], countries: Countries, is_alpha_2: bool
) -> str | None:
    """Return a nation, if the column that should hold countries holds the parts of one."""
    if heading.column == "area" and heading.rank >= headings.PART_RANK:
        return subdivisions.common_nation(cells) or "..."
    # A column of nothing but countries need not wait for the list of parts.
    if all(isinstance(countries.read(cell, is_alpha_2), str) for cell in cells):
        return None
    return subdivisions.common_nation(cells)


def parts(
    source: Source, rows: pl.DataFrame, column: str, heading: Heading, countries: Countries
) -> Iterator[Part]:
    """Yield the cells that name a part of their row's `country`, in a column beside it.

    Such a column may as well repeat the country's name, or give its continent.
    """
    pairs = rows.select("country", column).drop_nulls().unique(maintain_order=True)
    for (country,), group in pairs.group_by("country", maintain_order=True):
        cells = group[column].to_list()
        others = [
            cell
            for cell in cells
            if not qualifiers.locality(cell) and countries.read(cell, True) != country
        ]
        for cell in others:
            is_certain = (
                heading.rank == headings.PART_RANK
                or len(others) > 1
                or country in subdivisions.nations(cell)
            )
            is_shared = (pairs[column] == cell).sum() > 1
            is_continent = is_shared or squeeze(source.heading(column)) == "region"
            if is_certain or not is_continent:
                yield Part(column, cell, str(country), is_certain)
