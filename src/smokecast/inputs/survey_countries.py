"""Reads each survey row's country, and finds the rows that describe only a part of one."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import polars as pl

from smokecast.core.formatting import name_some
from smokecast.core.settings import InputSettings
from smokecast.core.spelling import explainer
from smokecast.inputs.reading import Source
from smokecast.inputs.survey_places import FIRST, NOTHING, Doubt, Places, columns, distinct, mapped
from smokecast.inputs.words import qualifiers, subdivisions
from smokecast.inputs.words.countries import Countries
from smokecast.inputs.words.headings import PART_RANK, Heading
from smokecast.inputs.words.subdivisions import TURN_ON
from smokecast.inputs.words.unclear import Unclear


class Part(NamedTuple):
    """This cell seems to name a part of its row's country."""

    column: str
    cell: str
    country: str
    is_certain: bool


def read(
    source: Source, rows: pl.DataFrame, countries: Countries, settings: InputSettings
) -> Places:
    """Return the countries of one table's rows."""
    explain, is_alpha_2 = explainer(settings.words.country), bool(rows["is_alpha_2"].any())
    texts = {cell: explain(cell) or cell for cell in distinct(rows[FIRST])}
    found = {cell: countries.read(text, is_alpha_2, texts.values()) for cell, text in texts.items()}
    codes = {cell: code for cell, code in found.items() if isinstance(code, str)}
    doubts = [
        Doubt(rows.filter(pl.col(FIRST) == cell), FIRST, why, cell)
        for cell, why in found.items()
        if isinstance(why, Unclear) and why.hint
    ]
    others = columns(source, rows, settings)
    heading = others.pop(FIRST, Heading(FIRST))
    if nation := _nation(heading, texts.values(), is_all_read=len(codes) == len(found)):
        doubts.append(Doubt(rows, FIRST, Unclear("parts", TURN_ON.format(nation)), min(texts)))

    rows = rows.with_columns(country=mapped(FIRST, codes), is_part=False)
    is_explained, unsure = explainer(settings.words.subgroup), []
    for column, cell, country, is_certain in _parts(rows, others, countries):
        if is_explained(cell):
            continue
        if not is_certain:
            unsure.append(f"'{cell}' as {country}")
            continue
        is_part = pl.col(column).eq_missing(cell) & pl.col("country").eq_missing(country)
        fix = f"{TURN_ON.format(country)} Otherwise remove the rows of its parts."
        doubts.append(Doubt(rows.filter(is_part), column, Unclear("part", fix), cell))
        rows = rows.with_columns(pl.col("is_part") | is_part)
    warning = (
        f"{source.label}: read as the whole of a country: {name_some(unsure)}. "
        "If that is only a part of it, remove its rows."
    )
    named = {cell: countries.read(explain(cell) or cell) for cell in distinct(rows["un_name"])}
    named = {cell: code for cell, code in named.items() if isinstance(code, str)}
    meanings = rows.select(
        "country",
        "is_part",
        named_country=mapped("un_name", named),
        **dict.fromkeys(["set_aside", "place", "place_heading"], NOTHING),
    )
    return Places(meanings, codes, doubts, [warning] if unsure else [])


def _nation(heading: Heading, cells: Collection[str], is_all_read: bool) -> str | None:
    """Return a nation, if the column that should hold countries holds the parts of one."""
    if heading.column == "area" and heading.rank >= PART_RANK:
        return subdivisions.common_nation(cells) or "..."
    return None if is_all_read else subdivisions.common_nation(cells)


def _parts(rows: pl.DataFrame, places: dict[str, Heading], countries: Countries) -> Iterator[Part]:
    """Yield the cells that name a part of their row's `country`, in the columns beside it.

    Such a column may as well repeat the country's name, or give its continent.
    """
    for column, heading in places.items():
        if heading.column != "area":
            continue
        pairs = rows.select("country", column).drop_nulls().unique(maintain_order=True)
        for country, cells in pairs.group_by("country", maintain_order=True).agg(column).rows():
            others = [
                cell
                for cell in cells
                if not qualifiers.locality(cell) and countries.read(cell, True) != country
            ]
            for cell in others:
                is_certain = (
                    heading.rank == PART_RANK
                    or len(others) > 1
                    or country in subdivisions.nations(cell)
                )
                is_continent = heading.rank > PART_RANK or (pairs[column] == cell).sum() > 1
                if is_certain or not is_continent:
                    yield Part(column, cell, country, is_certain)
