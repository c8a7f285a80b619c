"""Reads and checks the analyses' input tables, in the same way as the surveys."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from smokecast import sql
from smokecast.core.errors import InputError, Problem
from smokecast.core.formatting import SIMULATED
from smokecast.expectations.tables import suites
from smokecast.inputs import loading
from smokecast.inputs.checking import check
from smokecast.inputs.layouts import Kind
from smokecast.inputs.reading import Reading
from smokecast.reports.pages.problems import write as write_problems
from smokecast.storage.analysis_record import Analysis


def load(
    analysis: Analysis, connection: sql.Connection, files: Sequence[tuple[Kind, Sequence[Path]]]
) -> None:
    """Make a temporary table given_NAME of each kind that has files, or raise their problems."""
    reading, problems = Reading(analysis.settings.inputs), list[Problem]()
    loading.prepare_parsing(connection)
    given = [(kind, paths) for kind, paths in files if paths]
    for kind, paths in given:
        analysis.note_files(paths)
        if _stage(connection, reading, kind, paths):
            problems += check(connection, suites(kind.name), reading.sources).problems
    if problems := loading.worst_first(reading.faults + problems):
        error = InputError("The inputs cannot be used. Nothing was computed.", problems)
        error.listing = write_problems(analysis.workspace.validation, problems)
        raise error

    analysis.warnings += reading.notes
    for kind, _ in given:
        query = sql.read(f"analyses/{kind.name}")
        connection.execute(f"create or replace temp table given_{kind.name} as {query}")
        is_simulated = f"select bool_or(lower(source) = 'simulated') from raw_{kind.name}"
        if sql.value(connection, is_simulated):
            analysis.caveats.append(SIMULATED)


def _stage(connection: sql.Connection, reading: Reading, kind: Kind, paths: Sequence[Path]) -> bool:
    """Stage one kind's files as raw_NAME and NAME_rows, and return whether all were read."""
    frames: list[pl.DataFrame] = []
    if is_read := reading.read(paths, kind, lambda _, batches: frames.extend(batches)):
        sql.store(connection, f"raw_{kind.name}", pl.concat(frames, how="diagonal"), "temp table")
        sql.create(connection, f"staging/{kind.name}_rows", "temp table")
    return is_read
