"""Reads and checks the analyses' input tables, in the same way as the surveys."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from smokecast import sql
from smokecast.core import handover
from smokecast.core.errors import InputError, Problem
from smokecast.core.formatting import SIMULATED
from smokecast.expectations.tables import suites
from smokecast.inputs import area_table, loading, reference
from smokecast.inputs.checking import check
from smokecast.inputs.layouts import ESTIMATES, MORTALITY, Kind
from smokecast.inputs.publishers import as_estimates
from smokecast.inputs.reading import Reading, Source
from smokecast.inputs.words.areas import Areas
from smokecast.reports.pages.problems import write as write_problems
from smokecast.storage.analysis_record import Analysis
from smokecast.storage.step_cache import fingerprint


class Given(NamedTuple):
    """These are an analysis's tables once they have passed their checks."""

    tables: dict[str, pl.DataFrame]  # by the name of their kind
    notes: list[str]
    is_simulated: bool


def load(
    analysis: Analysis, connection: sql.Connection, files: Sequence[tuple[Kind, Sequence[Path]]]
) -> None:
    """Make a temporary table given_NAME of each kind that has files, or raise their problems."""
    files = [(kind, paths) for kind, paths in files if paths]
    for _, paths in files:
        analysis.note_files(paths)
    contents = [
        (kind.name, str(path), analysis.input_hashes[str(path.resolve())])
        for kind, paths in files
        for path in paths
    ]
    regions = connection.sql("from regions order by all").fetchall()
    key = fingerprint([contents, regions, analysis.settings.inputs.model_dump_json()])
    given = handover.take(key) or _read(analysis, connection, files)
    handover.put(key, given)

    for name, table in given.tables.items():
        sql.store(connection, f"given_{name}", table, "temp table")
    analysis.warnings += given.notes
    if given.is_simulated:
        analysis.caveats.append(SIMULATED)


def _read(
    analysis: Analysis, connection: sql.Connection, files: Sequence[tuple[Kind, Sequence[Path]]]
) -> Given:
    """Read and check the files."""
    reading, problems = Reading(analysis.settings.inputs), list[Problem]()
    areas = area_table.published(connection, analysis.settings.areas)
    loading.prepare_parsing(connection, areas)
    for kind, paths in files:
        if _stage(connection, reading, kind, paths, areas):
            problems += check(connection, suites(kind.name), reading.sources).problems
    if problems := loading.worst_first(reading.faults + problems):
        error = InputError("The inputs cannot be used. Nothing was computed.", problems)
        error.listing = write_problems(analysis.workspace.validation, problems)
        raise error

    names = [kind.name for kind, _ in files]
    query = "select bool_or(lower(source) = 'simulated') from raw_{}"
    return Given(
        {name: connection.sql(sql.read(f"analyses/{name}")).pl() for name in names},
        reading.notes,
        any(sql.value(connection, query.format(name)) for name in names),
    )


def _stage(
    connection: sql.Connection,
    reading: Reading,
    kind: Kind,
    paths: Sequence[Path],
    areas: Areas | None,
) -> bool:
    """Stage one kind's files as raw_NAME and NAME_rows, and return whether all were read."""
    frames: list[pl.DataFrame] = []
    # Most rows of the UN's life tables are for groups of countries, and would fill the memory.
    is_wanted = pl.col("country").is_not_null() if kind is MORTALITY else pl.lit(True)

    def take(_: Source, batches: Iterator[pl.DataFrame]) -> None:
        frames.extend(batch.filter(pl.col("is_ragged") | is_wanted) for batch in batches)

    is_read = reading.read(paths, kind, take)
    if kind is ESTIMATES and any(source.published for source in reading.sources):
        frames += as_estimates.frames(reading, reference.countries())
    if is_read := is_read and bool(frames):
        raw = pl.concat(frames, how="diagonal")
        raw = area_table.recode(raw, areas) if areas and "country" in raw else raw
        sql.store(connection, f"raw_{kind.name}", raw, "temp table")
        sql.create(connection, f"staging/{kind.name}_rows", "temp table")
    return is_read
