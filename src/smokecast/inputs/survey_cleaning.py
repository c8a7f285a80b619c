"""From survey files to `observations` and `excluded_rows`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from smokecast import sql
from smokecast.core.choices import ModelName
from smokecast.core.errors import Problem
from smokecast.expectations import surveys as suites
from smokecast.inputs import download_account, reference, survey_account, survey_table, updates
from smokecast.inputs.checking import check
from smokecast.inputs.layouts import SURVEYS
from smokecast.inputs.publishers import as_surveys
from smokecast.inputs.reading import Reading, Source
from smokecast.inputs.survey_words import Interpreter
from smokecast.inputs.words.areas import Areas
from smokecast.inputs.words.countries import Countries

FAULT_COLUMNS = {"row_id": pl.UInt32, "column_name": pl.String, "cause": pl.String}
# Each is made from those before it.
STAGES = (
    "scoped_rows",
    "survey_copies",
    "same_surveys",
    "repeated_rows",
    "merged_rows",
    "displaced_totals",
    "covered_rows",
    "sorted_rows",
    "kept_instead",
    "kept_rows",
    "misread_rows",
)


def stage(
    connection: sql.Connection, reading: Reading, paths: Sequence[Path], areas: Areas | None = None
) -> bool:
    """Stage the survey files' rows in temporary tables, and return whether there were any."""
    tables: list[tuple[Source, pl.DataFrame]] = []
    gazetteer = areas or _countries(connection)
    interpreter = Interpreter(gazetteer, reading.settings)

    def add(source: Source, rows: pl.DataFrame) -> None:
        tables.append((source, rows.with_row_index("row_id", sum(len(each) for _, each in tables))))

    def take(source: Source, batches: Iterator[pl.DataFrame]) -> None:
        add(source, rows := survey_table.canonical(source, batches))
        reading.interpretation += survey_account.table(source, rows, gazetteer.nouns)
        reading.notes += survey_account.table_warnings(source)

    reading.read(paths, SURVEYS, take)
    downloads = as_surveys.Downloads(reading, gazetteer)
    for table in downloads.canonical():
        add(*table)
    downloads.report(has_other_rows=bool(tables))
    if not tables:
        return False
    details = pl.DataFrame(schema=as_surveys.DETAILS | {"locality": pl.String})
    raw = pl.concat([*(rows for _, rows in tables), details], how="diagonal")
    sex_words = set(raw["sex_name"].drop_nulls().unique())
    meanings = pl.concat([interpreter.interpret(*table, sex_words) for table in tables])
    reading.interpretation += survey_account.words(interpreter)
    reading.notes += survey_account.word_warnings(interpreter)

    sql.store(connection, "raw_surveys", survey_table.as_coded(raw), "temp table")
    sql.store(connection, "set_aside_figures", downloads.set_aside(), "temp table")
    sql.store(connection, "meanings", meanings, "temp table")
    sql.store(connection, "doubts", interpreter.doubts(), "temp table")
    sql.create(connection, "staging/survey_values", "temp table")
    sql.create(connection, "staging/survey_rows", "temp table")
    updates.override_surveys(connection, reading)
    for name in ("reported_rows", "marked_cells", "unclear_cells"):
        sql.create(connection, f"staging/{name}", "temp table")
    return True


def _countries(connection: sql.Connection) -> Countries:
    names = dict(connection.execute("select country, name from regions").fetchall())
    codes = dict(connection.execute("select code, country from country_codes").fetchall())
    return Countries(names, codes, reference.shipped("country_names").rows())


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
    has_areas: bool = False,
) -> list[Problem]:
    """Check the staged rows, create `observations` and `excluded_rows`, and return the problems.

    Rows from before the year `population_start` are excluded. Rows for both sexes together are
    kept only for the extended `model`, and only where other rows do not cover them.
    """
    names = dict(connection.execute("select country, name from regions").fetchall())
    errors = check(connection, suites.errors(names, last_year, has_areas), reading.sources)
    faults = pl.DataFrame(errors.faults, FAULT_COLUMNS, orient="row")
    sql.store(connection, "invalid_rows", faults, "temp table")
    sql.define(connection, "age_set", "has_ages", "core_ages")
    values: dict[str, sql.Value] = {"population_start": population_start, "model": model}
    for name in STAGES:
        sql.create(connection, f"staging/{name}", "temp table", **values)
    sql.create(connection, "marts/measured_rows", "temp view")
    sql.create(connection, "marts/observations")
    sql.create(connection, "marts/excluded_rows")
    reading.interpretation += survey_account.outcomes(connection, reading.sources)
    download_account.add(connection, reading)
    reading.notes += survey_account.title_warnings(connection)
    doubts = check(connection, [suites.doubts()], reading.sources)
    # A row with several values would report the fault in its year once for each.
    return list(dict.fromkeys(errors.problems + doubts.problems))
