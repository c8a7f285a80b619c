"""Analyses: the tables that later commands add to a published run, as listed in `studies`.

They outlive that run. Each records a hash of what it read, and is marked stale when that changes.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import duckdb

from smokecast import sql
from smokecast.core.choices import AnalysisKind
from smokecast.storage import manifest, table_metadata

STALE = "STALE (its inputs have changed)"


class Relations(NamedTuple):
    """These are the tables and views that one kind of analysis makes.

    An analysis that an earlier release stored may lack some of them.
    """

    results: tuple[str, ...]  # tables with a caveat column
    others: tuple[str, ...]
    kept: str | None  # the table that has a history

    @property
    def all(self) -> list[str]:
        """Return the names of all the relations, the history table included."""
        return [*self.results, *self.others, *([f"{self.kept}_history"] if self.kept else [])]


RELATIONS: dict[AnalysisKind, Relations] = {
    "backtest": Relations(
        (
            *("backtest_scores", "backtest_predictions"),
            *("backtest_change_scores", "backtest_brier_scores", "backtest_reliability"),
            *("backtest_changes", "backtest_falls"),
        ),
        ("backtest_fits",),
        "backtest_scores",
    ),
    "compare": Relations((), ("outside_estimates", "comparison"), None),
    "transitions": Relations(
        ("transition_rates", "smoking_shares", "fall_parts", "variables"),
        ("transition_fits", "transition_fitted", "transition_draws", "mortality"),
        "transition_rates",
    ),
    "impact": Relations(
        ("impact", "impact_totals", "impact_prevalence", "impact_validation", "life_expectancy"),
        ("impact_people", "impact_diseases"),
        "impact_totals",
    ),
}


def current(connection: sql.Connection) -> dict[AnalysisKind, dict[str, Any]]:
    """Return the current row of `studies` for each kind of analysis."""
    if "studies" not in table_metadata.relations(connection):
        return {}
    rows = sql.records(connection, "from studies where is_current order by kind")
    return {row["kind"]: row for row in rows}


def report_version(connection: sql.Connection) -> str:
    """Identify what a report shows by the IDs of the run and its current analyses."""
    run_id = sql.value(connection, "select run_id from runs where is_current")
    return " ".join([run_id, *(row["study_id"] for row in current(connection).values())])


def inputs_hash(connection: sql.Connection, kind: AnalysisKind) -> str:
    """Hash what this kind of analysis reads from the warehouse."""
    if kind == "compare":
        return ""  # its view always joins the published figures
    parts = [sql.value(connection, sql.read("analyses/inputs_hash"))]
    if kind == "impact":
        parts += [sql.value(connection, sql.read("analyses/fits_hash"))]
        parts += [current(connection)["transitions"]["study_key"]]
    return " ".join(parts)


def folders(connection: sql.Connection, keep: int | None = None) -> set[str]:
    """Return the folders in draws/ of the last `keep` analyses of each kind, or of all."""
    if not current(connection):
        return set()
    query = """
        with aged as (
            select *, row_number() over (partition by kind order by started_at desc) as age
            from studies
        )
        select unnest(draw_folders) from aged where coalesce(age <= ?, true)
    """
    return set(sql.column(connection, query, keep))


def copy_from(connection: sql.Connection, database: str) -> None:
    """Copy the analyses' tables and views from an attached warehouse."""
    attached = table_metadata.relations(connection, database)
    for name in ["studies", *(name for each in RELATIONS.values() for name in each.all)]:
        if attached.get(name) == "table":
            connection.execute(f"create or replace table {name} as from {database}.{name}")
        elif name in attached:
            query = "select sql from duckdb_views() where database_name = ? and view_name = ?"
            connection.execute(f"drop view if exists {name}")
            # Draws that someone has deleted must not keep a run from being published.
            with suppress(duckdb.IOException):
                connection.execute(sql.value(connection, query, database, name))
    refresh_caveats(connection)


def refresh_caveats(connection: sql.Connection) -> None:
    """Decide which analyses are stale, and give their tables their caveats and comments."""
    present = table_metadata.relations(connection)
    for kind, analysis in current(connection).items():
        is_stale = analysis["basis"] != inputs_hash(connection, kind) or _has_edited_files(analysis)
        caveats = [analysis["own_caveat"], STALE if is_stale else None]
        caveat = "; ".join(filter(None, caveats)) or None
        update = "update studies set is_stale = ?, caveat = ? where study_id = ?"
        connection.execute(update, [is_stale, caveat, analysis["study_id"]])
        for table in filter(present.__contains__, RELATIONS[kind].results):
            table_metadata.set_caveat(connection, table, caveat)
        table_metadata.comment(connection, RELATIONS[kind].all, caveat)
    table_metadata.comment(connection, ["studies"], None)


def _has_edited_files(analysis: dict[str, Any]) -> bool:
    """Return whether an input file has changed since the analysis read it.

    A missing file proves nothing: the workspace may have been passed on without it.
    """
    return any(
        Path(path).is_file() and manifest.file_digest(Path(path)) != digest
        for path, digest in json.loads(analysis["input_hashes"]).items()
    )
