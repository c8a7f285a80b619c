"""Replacing the published warehouse without losing a result.

Every warehouse carries the summaries of all the runs before it, so that one rename publishes both
the new run and its history. Whole earlier warehouses wait in history/ until their draws are pruned.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from smokecast import sql
from smokecast.core.errors import InputError, reporting_full_disk
from smokecast.storage import analysis_registry, manifest, output_folders, warehouse
from smokecast.storage.candidate import copy_from, migrate, move_to
from smokecast.storage.workspace import LockedWorkspace, Workspace, move_into_place

KEPT_TABLES = (
    "prevalence",
    "targets",
    "model_selection",
    "convergence",
    "observations",
    "excluded_rows",
)


@contextmanager
def editing(root: Path | str) -> Iterator[LockedWorkspace]:
    """Lock a workspace that has a warehouse already."""
    workspace = Workspace.at(root)
    with warehouse.reading(workspace.warehouse):
        pass
    with reporting_full_disk(), workspace.locked() as locked:
        yield locked


def start_history(connection: sql.Connection, run_id: str) -> None:
    """Start a candidate's history tables with its own run."""
    for table in KEPT_TABLES:
        rows = f"select {sql.literal(run_id)} as run_id, * from {table}"
        connection.execute(f"create or replace table {table}_history as {rows}")
    sql.create(connection, "marts/population_totals_history")


def swap_in(workspace: LockedWorkspace, run_id: str) -> None:
    """Publish the candidate, after copying into it the earlier runs' history and the analyses."""
    if replaced := warehouse.current_run(workspace.warehouse):
        with sql.connect(workspace.candidate) as connection:
            connection.execute(f"attach {sql.literal(workspace.warehouse)} as old (read_only)")
            connection.begin()
            for table in (
                *(f"{name}_history" for name in (*KEPT_TABLES, "population_totals")),
                "runs",
            ):
                unknown = f"from old.{table} where run_id not in (select run_id from main.runs)"
                connection.execute(f"insert into main.{table} by name {unknown}")
            connection.execute("update main.runs set is_current = (run_id = ?)", [run_id])
            connection.commit()
            analysis_registry.copy_from(connection, "old")
        _link(workspace.warehouse, workspace.scratch / "replaced.duckdb")
        move_into_place(
            workspace.scratch / "replaced.duckdb", workspace.archived(replaced["run_id"])
        )
    move_to(workspace, workspace.warehouse)
    # Better no report than one of other numbers.
    output_folders.withdraw(workspace.report)


def republish(workspace: LockedWorkspace, run_id: str) -> str | None:
    """Make an earlier run the published one, and return its caveat."""
    migrate(workspace)
    with warehouse.reading(workspace.warehouse) as connection:
        run = warehouse.find_run(connection, run_id)
    if run["is_current"]:
        return run["caveat"]
    archive, folders = workspace.archived(run["run_id"]), run["draw_folders"]
    if not archive.exists() or not all(manifest.verify(workspace.draws / name) for name in folders):
        raise InputError(
            f"The draws of run {run['run_id']} have been pruned or damaged, so it cannot be "
            "republished. Its summaries are still in the _history tables."
        )
    copy_from(workspace, archive)
    swap_in(workspace, run["run_id"])
    return run["caveat"]


def _link(source: Path, destination: Path) -> None:
    """Hard-link a file that is never written to, or copy it where links are not supported."""
    destination.unlink(missing_ok=True)
    with suppress(OSError):
        destination.hardlink_to(source)
    if not destination.exists():
        shutil.copyfile(source, destination)
