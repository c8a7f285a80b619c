"""Stages population files of any layout, keeping only the rows that the run may use."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import polars as pl

from smokecast import sql
from smokecast.core.formatting import name_some
from smokecast.core.settings import InputSettings
from smokecast.core.vocabulary import SEXES
from smokecast.inputs import population_labels, population_places
from smokecast.inputs.formats.sheet import Unreadable
from smokecast.inputs.layouts import Header
from smokecast.inputs.reading import Reading, Source
from smokecast.inputs.words.areas import Areas

KEYS = ("area", "location", "variant", "year", "sex", "age", "span")
SEX_WORDS = {"both": "both.sexes", "male": "males?|men", "female": "females?|women"}


def stage(
    connection: sql.Connection,
    reading: Reading,
    paths: Sequence[Path],
    settings: InputSettings,
    years: range,
    areas: Areas | None = None,
) -> bool:
    """Fill population_rows, population_contents and count_columns.

    Return whether every file could be read.
    """
    variant = sql.value(connection, "select as_variant(?)", settings.variant)

    def take(source: Source, batches: Iterator[pl.DataFrame]) -> None:
        header = source.header
        if _is_other_variant(connection, header, variant):
            return
        counts = _count_columns(header)
        values: dict[str, sql.Value] = {
            "variant": variant,
            "sex": _sex(source),
            "is_long": not header.layout.has_age_columns,
            "first_year": years[0],
            "last_year": years[-1],
        }
        batches = filter(len, batches)
        if (first := next(batches, None)) is None:
            reading.notes.append(f"{source.label} has none of the years that the run needs.")
            return
        if areas and population_places.holds_countries(source, first, areas):
            reading.notes.append(
                f"{source.label} is set aside, as its population is that of nations."
            )
            return
        described = _describe(reading, source, counts, first, settings)
        if values["sex"] in SEXES:
            reading.interpretation.append(f"{source.label}: every count is of {values['sex']}s.")
        dated, named, foreign = set[str](), dict[str, str](), set[str]()
        for batch in chain([first], batches):
            if areas:
                batch, nations = population_places.name_areas(connection, source, batch, areas)
                foreign.update(nations)
            else:
                named |= population_places.name_countries(connection, source, batch)
            keys = [key if key in batch else pl.lit(None, pl.String).alias(key) for key in KEYS]
            raw = batch.select("^source_.*$", "is_ragged", *keys, counts=pl.concat_list(counts))
            connection.register("raw_population", raw)
            dated.update(
                filter(population_labels.is_dated_child_band, raw["age"].drop_nulls().unique())
            )
            values["dated_children"] = sorted(dated)
            sql.create(connection, "staging/parsed_population", "temp table", **values)
            sql.append(connection, "staging/population_contents")
            sql.append(connection, "staging/population_rows", "temp table", **values)
        if foreign:
            others = name_some(sorted(foreign))
            reading.notes.append(f"{source.label}: set aside the rows of other nations: {others}.")
        if named:
            pairs = ", ".join(f"{name} as {code}" for name, code in named.items())
            reading.interpretation.append(f"{source.label}: read {pairs}.")
        if dated:
            reading.interpretation.append(
                f"{source.label}: passed over the ages {name_some(sorted(dated))}, which are "
                "children's bands that a spreadsheet made into dates."
            )
        connection.register("raw_columns", described)
        sql.append(connection, "staging/count_columns")
        for name in ("raw_population", "raw_columns"):
            connection.unregister(name)

    return reading.read(paths, population_places.kind(areas), take, years)


def _count_columns(header: Header) -> list[str]:
    """Name the columns of counts, skipping children's: a 5-9 that became a date does no harm."""
    if not header.layout.has_age_columns:
        return [name for name in (*SEXES, "population") if name in header.places]
    ages = [name for name in header.places if name[0].isdigit()]
    return [name for name in ages if "+" in name or int(name.split("-")[-1]) >= 15] or ages


def _describe(
    reading: Reading,
    source: Source,
    counts: list[str],
    sample: pl.DataFrame,
    settings: InputSettings,
) -> pl.DataFrame:
    """Tabulate the unit and the decimal mark of each column of counts."""
    units = {name: population_labels.unit(source, name, settings.unit) for name in counts}
    for unit in dict.fromkeys(units.values()):
        headings = [source.heading(name) for name in counts if units[name] == unit]
        which = "" if len(headings) == len(counts) else f" under {name_some(headings)}"
        reading.interpretation.append(
            f"{source.label}: the counts{which} are read as {unit.name}, {unit.reason}."
        )
    cells = pl.concat([sample[name] for name in counts])
    return pl.DataFrame({"column_name": counts}).select(
        pl.lit(source.source_id).alias("source_id"),
        pl.int_range(1, len(counts) + 1).alias("place"),
        "column_name",
        unit=pl.Series([unit.people for unit in units.values()], dtype=pl.Int32),
        is_unit_stated=pl.Series([unit.is_stated for unit in units.values()]),
        mark=pl.lit(settings.decimal_mark or _decimal_mark(source.header, cells), pl.String),
    )


def _decimal_mark(header: Header, cells: pl.Series) -> str | None:
    """Infer the decimal mark: 1,234 is ambiguous, but 0,5 and 1.234,5 and 1.234.567 are not."""

    def count_uses(mark: str, other: str) -> int:
        decimals = rf"[{mark}](\d{{1,2}}|\d{{4,}})$|(^0?|\d{{4}}| \d{{3}})[{mark}]\d+$"
        return int(cells.str.contains(rf"{decimals}|[{other}]\d{{3}}[.,]").sum())

    points, commas = count_uses(".", ","), count_uses(",", ".")
    if points != commas:
        return "." if points > commas else ","
    return "." if header.sheet.delimiter in (",", None) else None


def _sex(source: Source) -> str | None:
    """Find the sex of a table with no column for it, in its titles, sheet name or file name.

    Return `each` if the sexes have a column each, and None if there is a column named sex.
    """
    header = source.header
    if "male" in header.places:
        return "each"
    if "sex" in header.places:
        return None
    fix = "Give the files for men and for women, or add a column named sex."
    for text in (header.titles, header.sheet.name or "", Path(source.file).name):
        found = [
            sex
            for sex, words in SEX_WORDS.items()
            if re.search(f"(?<![a-z])({words})(?![a-z])", text.lower())
        ]
        if "both" in found:
            raise Unreadable("holds both sexes together", fix, header.sheet.name)
        if len(found) == 1:
            return found[0]
    raise Unreadable("does not say which sex it holds", fix, header.sheet.name)


def _is_other_variant(connection: sql.Connection, header: Header, variant: str) -> bool:
    """Return whether a sheet holds only an unwanted variant, as a dozen large UN sheets do."""
    if header.sheet.name is None or "variant" not in header.places:
        return False
    (place,) = header.places["variant"][:1]
    cells = [
        "".join(cells[place : place + 1]) for row, cells in header.sheet.head if row > header.row
    ]
    name, *others = sql.column(
        connection, "select as_variant(unnest(?))", [header.sheet.name, *filter(None, cells)]
    )
    return set(others) == {name} and name not in ("estimates", "medium", variant)
