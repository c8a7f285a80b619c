"""Finishes the candidate warehouse, and swaps it in if it is fit to be quoted."""

import json
import secrets
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

import polars as pl
from prefect import task

from smokecast import progress, sql, warehouse
from smokecast.errors import ConvergenceError, InputError, SmokecastError
from smokecast.request import Request
from smokecast.results import InputSummary, RunSummary
from smokecast.settings import Settings
from smokecast.tasks import review, store
from smokecast.tasks.store import Stored
from smokecast.workspace import Workspace, move_into_place

RESULT_TABLES = ("prevalence", "targets", "age_prevalence", "model_selection")


@dataclass
class Run:
    """What a run was asked, and what it has made so far."""

    request: Request
    settings: Settings
    started_at: datetime = field(default_factory=lambda: datetime.now(UTC))
    suffix: str = field(default_factory=lambda: secrets.token_hex(2))
    input_hashes: dict[str, str] = field(default_factory=dict)
    fits: list[Stored] = field(default_factory=list)
    projections: list[Stored] = field(default_factory=list)
    summaries: list[Stored] = field(default_factory=list)

    @property
    def run_id(self) -> str:
        return f"{self.started_at:%Y%m%d-%H%M%S}-{self.suffix}"


def guard_published(workspace: Workspace, request: Request, inputs: InputSummary) -> None:
    """Stop a partial or simulated run, before it starts, from replacing better results unasked."""
    if not workspace.warehouse.exists() or not request.reaches("agg"):
        return
    with warehouse.reading(workspace.warehouse) as connection:
        query = "select is_partial, is_simulated from runs order by started_at desc limit 1"
        ((was_partial, was_simulated),) = connection.execute(query).fetchall()
    if request.replace:
        return
    if inputs.is_simulated and not was_simulated:
        clash = "results from real data, and this run's data are simulated"
    elif request.limits() and not was_partial:
        clash = f"a full run, and this one is partial ({', '.join(request.limits())})"
    else:
        return
    raise InputError(f"{workspace.root} holds {clash}. Use another --workspace, or --replace.")


@task(name="publish")
def publish(workspace: Workspace, run: Run, inputs: InputSummary) -> RunSummary:
    request = run.request
    with progress.step("Publish"), sql.connect(workspace.candidate) as connection:
        warnings, unconverged = list(inputs.warnings), None
        if run.fits:
            warnings += review.fit_warnings(connection)
        if run.summaries:
            warnings += review.series_warnings(connection)
            unconverged = review.unconverged(connection, run.settings)
        is_held_back = unconverged is not None and not request.allow_unconverged
        is_published = request.reaches("agg") and not is_held_back
        summary = RunSummary(
            run_id=run.run_id,
            warehouse=workspace.warehouse if is_published else workspace.unpublished,
            is_published=is_published,
            seconds=(datetime.now(UTC) - run.started_at).total_seconds(),
            inputs=inputs,
            caveat=_caveat(request, inputs, unconverged is not None),
            warnings=[unconverged, *warnings] if unconverged else warnings,
        )
        status = "published" if is_published else "held back" if is_held_back else "stopped"
        sql.store(connection, "this_run", _record(run, summary, status, unconverged is None))
        sql.create(connection, "marts/runs")
        connection.execute("drop table this_run")
        _finish(connection, workspace, run, summary.caveat)

    in_use = _draw_folders(workspace.warehouse) if is_published else set()
    move_into_place(workspace.candidate, summary.warehouse)
    if is_published:
        workspace.unpublished.unlink(missing_ok=True)
        # The last run's draws stay, for readers who still have its warehouse open.
        store.prune(workspace, keep=in_use | _draw_folders(workspace.warehouse))
    if is_held_back:
        raise ConvergenceError(
            f"Nothing was published. {unconverged}\n"
            "See why: smokecast query --unpublished 'from convergence order by max_rhat desc'\n"
            "Give the sampler more effort in --config, or insist with --allow-unconverged."
        )
    return summary


def _caveat(request: Request, inputs: InputSummary, is_unconverged: bool) -> str | None:
    caveats = {
        "SIMULATED DATA": inputs.is_simulated,
        "NOT CONVERGED": is_unconverged,
        f"PARTIAL RUN ({', '.join(request.limits())})": bool(request.limits()),
    }
    return "; ".join(text for text, applies in caveats.items() if applies) or None


def _record(run: Run, summary: RunSummary, status: str, is_converged: bool) -> pl.DataFrame:
    others = {
        name: metadata.version(name) for name in ("smokecast", "prefect", "great_expectations")
    }
    record = {
        "run_id": run.run_id,
        "started_at": run.started_at,
        "seconds": summary.seconds,
        "status": status,
        "input_hashes": json.dumps(run.input_hashes),
        "request": run.request.model_dump_json(),
        "settings": run.settings.model_dump_json(),
        "seed": run.settings.seed,
        "package_versions": json.dumps(others | store.library_versions()),
        "warnings": summary.warnings,
        "caveat": summary.caveat,
        "is_simulated": summary.inputs.is_simulated,
        "is_partial": bool(run.request.limits()),
        "is_converged": is_converged if run.summaries else None,
        "draw_folders": [
            step.folder.name for step in (*run.fits, *run.projections, *run.summaries)
        ],
        "format_version": warehouse.FORMAT_VERSION,
    }
    return pl.DataFrame([record])


def _finish(connection: sql.Connection, workspace: Workspace, run: Run, caveat: str | None) -> None:
    """Add the views over the draws, the caveat and the comments, and make the last check."""
    views = {
        "parameter_draws": store.files(run.fits, "draws"),
        "prediction_draws": store.files(run.projections, "predictions-*"),
    }
    for view, paths in views.items():
        if paths:
            sql.create(
                connection,
                f"marts/{view}",
                "view",
                files=[f"/{path.relative_to(workspace.root)}" for path in paths],
                workspace=sql.escape_glob(workspace.root),
                caveat=caveat,
            )
    tables = sql.column(connection, "select table_name from duckdb_tables()")
    for table in RESULT_TABLES:
        if table in tables:
            connection.execute(
                f"alter table {table} add column caveat varchar default {sql.literal(caveat)}"
            )
    if "model_selection" in tables:
        sql.define(connection, "age_draws")
    _comment(connection, caveat)
    _refuse_nan(connection)
    connection.execute("checkpoint")


def _comment(connection: sql.Connection, caveat: str | None) -> None:
    dictionary = sql.dictionary()
    query = """
        select table_name, if(table_type = 'VIEW', 'view', 'table') from information_schema.tables
    """
    for table, kind in connection.execute(query).fetchall():
        about = dictionary["tables"][table]
        about = f"{caveat}. {about}" if caveat else about
        connection.execute(f"comment on {kind} {table} is {sql.literal(about)}")
        for column in connection.table(table).columns:
            meaning = sql.literal(sql.meaning(table, column))
            connection.execute(f'comment on column {table}."{column}" is {meaning}')


def _refuse_nan(connection: sql.Connection) -> None:
    """NaN passes every comparison in DuckDB, so a single one would tilt a reader's counts."""
    query = """
        select table_name, column_name from duckdb_columns()
        semi join duckdb_tables() using (table_oid)
        where data_type in ('DOUBLE', 'FLOAT')
    """
    for table, column in connection.execute(query).fetchall():
        if sql.value(connection, f'select bool_or(isnan("{column}")) from {table}'):
            raise SmokecastError(f"Nothing was published: {table}.{column} holds NaN.")


def _draw_folders(path: Path) -> set[str]:
    if not path.exists():
        return set()
    with warehouse.reading(path) as connection:
        return set(sql.column(connection, "select unnest(draw_folders) from runs"))
