"""From survey files to `observations` and `excluded_rows`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from smokecast import sql
from smokecast.core.choices import ModelName
from smokecast.core.errors import Problem
from smokecast.expectations import plausibility
from smokecast.expectations import surveys as suites
from smokecast.inputs.checking import check
from smokecast.inputs.layouts import SURVEYS
from smokecast.inputs.reading import Reading, Source

FAULT_COLUMNS = {"row_id": pl.UInt32, "column_name": pl.String, "cause": pl.String}
# Each is made from those before it.
STAGES = ("scoped_rows", "displaced_totals", "covered_rows", "sorted_rows", "kept_rows")


def stage(connection: sql.Connection, reading: Reading, paths: Sequence[Path]) -> bool:
    """Stage the survey files' rows in temporary tables, and return whether there were any."""
    frames: list[pl.DataFrame] = []

    def take(source: Source, batches: Iterator[pl.DataFrame]) -> None:
        place = {"source_file": source.file, "source_sheet": source.header.sheet.name}
        labels = [pl.lit(text, pl.String).alias(name) for name, text in place.items()]
        frames.append(pl.concat(batches).with_columns(labels))

    reading.read(paths, SURVEYS, take)
    if frames:
        raw = pl.concat(frames, how="diagonal").with_row_index("row_id")
        sql.store(connection, "raw_surveys", raw, "temp table")
        sql.create(connection, "staging/survey_rows", "temp table")
        sql.create(connection, "staging/reported_rows", "temp table")
        sql.create(connection, "staging/marked_cells", "temp table")
    return bool(frames)


def earliest_year(connection: sql.Connection) -> int | None:
    """Return the first valid year among the staged rows that report a prevalence."""
    query = "select min(year) from reported_rows where year >= ?"
    year: int | None = sql.value(connection, query, suites.FIRST_YEAR)
    return year


def clean(
    connection: sql.Connection,
    reading: Reading,
    last_year: int,
    population_start: int | None = None,
    model: ModelName = "reference",
) -> list[Problem]:
    """Check the staged rows, create `observations` and `excluded_rows`, and return the problems.

    Rows from before the year `population_start` are excluded. Rows for both sexes together are
    kept only for the extended `model`, and only where other rows do not cover them.
    """
    names = dict(connection.execute("select country, name from regions").fetchall())
    errors = check(connection, suites.errors(names, last_year), reading.sources)
    faults = pl.DataFrame(errors.faults, FAULT_COLUMNS, orient="row")
    sql.store(connection, "invalid_rows", faults, "temp table")
    sql.define(connection, "age_set", "has_ages", "core_ages")
    values: dict[str, sql.Value] = {"population_start": population_start, "model": model}
    for name in STAGES:
        sql.create(connection, f"staging/{name}", "temp table", **values)
    sql.create(connection, "marts/observations")
    sql.create(connection, "marts/excluded_rows")
    return errors.problems + check(connection, [plausibility.warnings()], reading.sources).problems
