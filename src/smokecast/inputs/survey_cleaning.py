"""From survey files to `observations` and `excluded_rows`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from smokecast import sql
from smokecast.core.errors import Problem
from smokecast.expectations import surveys as suites
from smokecast.inputs.checking import check
from smokecast.inputs.layouts import SURVEYS
from smokecast.inputs.reading import Reading, Source

FAULT_COLUMNS = {"row_id": pl.UInt32, "column_name": pl.String, "cause": pl.String}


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


def clean(connection: sql.Connection, reading: Reading, last_year: int) -> list[Problem]:
    """Check the staged rows, create `observations` and `excluded_rows`, and return the problems."""
    names = dict(connection.execute("select country, name from regions").fetchall())
    errors = check(connection, suites.errors(names, last_year), reading.sources)
    faults = pl.DataFrame(errors.faults, FAULT_COLUMNS, orient="row")
    sql.store(connection, "invalid_rows", faults, "temp table")
    sql.create(connection, "staging/sorted_rows", "temp table")
    sql.create(connection, "staging/kept_rows", "temp table")
    sql.create(connection, "marts/observations")
    sql.create(connection, "marts/excluded_rows")
    return errors.problems + check(connection, [suites.warnings()], reading.sources).problems
