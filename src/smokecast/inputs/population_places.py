"""Reads the places of a population table: countries, or else the areas within one."""

from collections.abc import Collection

import polars as pl

from smokecast import sql
from smokecast.inputs import area_table, layouts, reference
from smokecast.inputs.formats.sheet import Unreadable
from smokecast.inputs.layouts import Kind
from smokecast.inputs.reading import Source
from smokecast.inputs.words import headings, subdivisions
from smokecast.inputs.words.areas import Areas
from smokecast.inputs.words.countries import Countries

_NATION = ("ISO3_code", "ISO3 Alpha-code", "ISO3", "Country code", "country", "country name")


def kind(areas: Areas | None) -> Kind:
    """Return the layouts of population, with the headings that areas and their nation may have."""
    if areas is None:
        parts = [f"{noun}{end}" for noun in headings.PART_NOUNS for end in ("", " name", " code")]
        columns = {"part": (*parts, "area", "region")}
    else:
        # Beside a column Name, the one headed State holds codes. Region may group the areas.
        nouns = [*({areas.nouns.singular} - {"region"}), "area", *headings.PART_NOUNS, "region"]
        best, *others = (f"{noun}{end}" for noun in nouns for end in (" name", "", " code"))
        columns = {"area": (best, "name", *others, "location", "code", *_NATION), "nation": _NATION}
    each = layouts.POPULATION.layouts
    return layouts.POPULATION._replace(
        layouts=[layout._replace(columns={**layout.columns, **columns}) for layout in each]
    )


def name_countries(
    connection: sql.Connection, source: Source, batch: pl.DataFrame
) -> dict[str, str]:
    """Create `named_areas` from the cells that are a country's name, and return their codes.

    A table of the parts of a country is refused.
    """
    regions = dict(connection.execute("select country, name from regions").fetchall())
    cells = sorted(
        cell for cell in batch["area"].drop_nulls().unique() if cell.lower() not in regions
    )
    # Three letters or a number are a code, and a table of codes need not load the lists of names.
    names, named = [cell for cell in cells if len(cell) != 3 and not cell.isdigit()], {}
    if names:
        countries = Countries(regions, {}, reference.shipped("country_names").rows())
        found = {name: countries.read(name, others=names) for name in names}
        named = {name: code for name, code in found.items() if isinstance(code, str)}
    nation = None
    if len(named) < len(names):
        nation = subdivisions.common_nation(batch["area"].drop_nulls().unique().to_list())
    if nation := nation or _nation_beside_parts(source, batch):
        fix = subdivisions.TURN_ON.format(nation)
        raise Unreadable("holds the areas within a country", fix, source.header.sheet.name)
    _store(connection, named)
    return named


def holds_countries(source: Source, sample: pl.DataFrame, areas: Areas) -> bool:
    """Return whether, in a run of areas, a table is one of countries."""
    places = source.header.places
    if "area" not in places or {"location", "variant"} <= places.keys():
        return True
    fewest = 1 if places["area"] == places.get("nation") else 3
    return areas.are_countries(sample["area"].drop_nulls().unique().to_list(), fewest)


def name_areas(
    connection: sql.Connection, source: Source, batch: pl.DataFrame, areas: Areas
) -> tuple[pl.DataFrame, Collection[str]]:
    """Create `named_areas` and `regions`. Return the nation's rows, and the other nations."""
    places, others = source.header.places, []
    if places.get("nation", places["area"]) != places["area"]:
        nations = batch["nation"].drop_nulls().unique()
        others = [cell for cell in nations if not areas.names_nation(cell)]
        batch = batch.filter(~pl.col("nation").is_in(others).fill_null(False))
        batch = batch.with_columns(pl.col("area").fill_null("Total"))
    found = {
        cell: areas.read(cell) for cell in batch["area"].drop_nulls().unique(maintain_order=True)
    }
    _store(
        connection,
        {cell: code if isinstance(code, str) else f"'{cell}'" for cell, code in found.items()},
    )
    # The totals stay for now, to be compared with their parts.
    area_table.store(connection, list(areas.known.values()), areas.nation)
    return batch.drop("location"), others


def _nation_beside_parts(source: Source, batch: pl.DataFrame) -> str | None:
    """Return the country, if a second column of places divides it."""
    places = source.header.places
    if places.get("part", places.get("area")) == places.get("area"):
        return None
    pairs = batch.select(country=pl.coalesce("area", "location"), part="part").drop_nulls().unique()
    for country, part in pairs.sort("country", "part").rows():
        is_divided = (pairs["country"] == country).sum() > 1
        if is_divided or country.lower() in subdivisions.nations(part):
            return str(country)
    return None


def _store(connection: sql.Connection, codes: dict[str, str]) -> None:
    columns = dict.fromkeys(["name", "country"], pl.String)
    table = pl.DataFrame(list(codes.items()), columns, orient="row")
    sql.store(connection, "named_areas", table, "temp table")
