"""The list of a nation's areas: from the user's table or a published run, and into `regions`."""

import polars as pl

from smokecast import sql
from smokecast.core.errors import InputError
from smokecast.core.settings import AreaSettings
from smokecast.core.spelling import place_key
from smokecast.expectations.regions import area_suites
from smokecast.inputs import reference
from smokecast.inputs.checking import check
from smokecast.inputs.layouts import Kind, Layout
from smokecast.inputs.reading import Reading
from smokecast.inputs.words.areas import Area, Areas, slug
from smokecast.inputs.words.headings import PART_NOUNS


def begin(settings: AreaSettings, encoding: str | None) -> Areas | None:
    """Return the areas that are known before any data are read, or None in a run of countries."""
    if not settings.nation:
        return None
    areas = Areas(settings.nation, settings.nouns, reference.countries())
    if not settings.table:
        return areas
    table = _read(settings, encoding, areas.nation.code)
    return Areas(settings.nation, settings.nouns, areas.countries, table)


def published(connection: sql.Connection, settings: AreaSettings) -> Areas | None:
    """Return the areas of the run in a warehouse, or None if it is a run of countries."""
    if not settings.nation:
        return None
    table = map(
        Area._make, connection.execute("select country, name, null from regions").fetchall()
    )
    return Areas(settings.nation, settings.nouns, reference.countries(), table)


def store(connection: sql.Connection, areas: list[Area], nation: Area) -> None:
    """Create `regions`. The models need a region, so areas without one have the nation's name."""
    rows = [(code, name, region or nation.name) for code, name, region in areas]
    schema = dict.fromkeys(["country", "name", "region"], pl.String)
    sql.store(connection, "regions", pl.DataFrame(rows, schema, orient="row"))


def recode(rows: pl.DataFrame, areas: Areas) -> pl.DataFrame:
    """Put codes in an analysis table's column `country`. Of countries, keep only the nation."""
    tables = []
    for table in rows.partition_by("source_id"):
        cells = table["country"].drop_nulls().unique().to_list()
        # The UN's number of Afghanistan is Arizona's too, and COL is Colombia as well as Colima.
        foreign = [cell for cell in cells if not areas.has(cell) and not areas.names_nation(cell)]
        num_countries = sum(isinstance(areas.countries.read(cell), str) for cell in foreign)
        is_national = num_countries > sum(map(areas.has, cells))
        codes = {cell: areas.nation.code for cell in cells if areas.names_nation(cell)}
        if is_national:
            table = table.filter(pl.col("country").is_in(list(codes)))
        else:
            found = {cell: areas.read(cell) for cell in cells if areas.has(cell)}
            codes |= {cell: code for cell, code in found.items() if isinstance(code, str)}
        tables.append(table.with_columns(pl.col("country").replace(codes)))
    return pl.concat(tables or [rows])


def _read(settings: AreaSettings, encoding: str | None, nation: str) -> list[Area]:
    """Read and check the user's table of areas."""
    assert settings.table
    # In a table of regions, the column of that name holds the areas themselves.
    nouns = [*dict.fromkeys(["area", settings.noun, *PART_NOUNS])]
    nouns = [noun for noun in nouns if noun != "region"]
    columns = {
        "name": ("name", *(f"{noun} name" for noun in nouns), *nouns, "region name", "region"),
        "code": (
            "code",
            *(f"{noun} code" for noun in [*nouns, "region"]),
            "abbreviation",
            "id",
            "country",
        ),
        "region": ("region", "region name", "group"),
    }
    reading, frames = Reading(encoding), list[pl.DataFrame]()
    kind = Kind("areas", [Layout(columns, ["name"])], max_rows=100_000)
    if not reading.read([settings.table], kind, lambda _, batches: frames.extend(batches)):
        raise InputError("The table of areas cannot be read.", reading.faults)
    rows, places = pl.concat(frames, how="diagonal"), reading.sources[0].header.places
    if places.get("region") == places["name"]:
        rows = rows.with_columns(region=pl.lit(None, pl.String))
    rows = rows.with_columns(
        slug=pl.col("name").map_elements(slug, pl.String),
        name_key=pl.col("name").map_elements(place_key, pl.String),
        code_key=pl.col("code").map_elements(place_key, pl.String),
    )
    has_codes = bool(rows["code"].count())
    with sql.connect() as connection:
        sql.store(connection, "raw_areas", rows)
        sql.create(connection, "staging/area_rows", has_codes=has_codes, nation=nation)
        if problems := check(connection, area_suites(has_codes), reading.sources).problems:
            raise InputError("The table of areas has wrong values.", problems)
        return list(
            map(Area._make, connection.sql("select area, name, region from area_rows").fetchall())
        )
