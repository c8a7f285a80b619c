"""Makes the report or the exports of the published run, and puts them in their place."""

import shutil
from collections.abc import Collection
from pathlib import Path

from smokecast import sql
from smokecast.core import progress
from smokecast.core.choices import AnalysisKind
from smokecast.storage import analysis_registry, output_folders, warehouse
from smokecast.storage.workspace import LockedWorkspace


def report(workspace: LockedWorkspace, studied: Collection[AnalysisKind] | None = None) -> Path:
    """All of it, or only the pages that show these studies. Returns its first page."""
    with progress.step("Report") as update, warehouse.reading(workspace.warehouse) as connection:
        from smokecast.reports import site  # Altair is slow to import

        draft = _draft(workspace, "report")
        site.write(draft, connection, lambda done: update(done, ""), studied)
        output_folders.install(
            draft,
            workspace.report,
            analysis_registry.report_version(connection),
            studied is not None,
        )
    return workspace.report / "index.html"


def revised_report(
    workspace: LockedWorkspace, version: str, studied: Collection[AnalysisKind], shown: AnalysisKind
) -> Path:
    """After some studies have changed a warehouse that was of `edition`. Returns one's page."""
    if not output_folders.is_whole(workspace.report, version):
        report(workspace)
    elif studied:
        report(workspace, studied)
    return workspace.report / f"{shown}.html"


def exports(workspace: LockedWorkspace) -> Path:
    with warehouse.reading(workspace.warehouse) as connection:
        from smokecast.reports.exports import posteriors, r_files

        draft = _draft(workspace, "exports")
        # Left to itself, DuckDB keeps in memory whatever it has read.
        connection.execute("set threads = 2; set memory_limit = '500MB'")
        connection.execute(f"set temp_directory = {sql.literal(workspace.scratch / 'spilled')}")
        for name, write_fn in (("CSV files", r_files.write), ("ArviZ files", posteriors.write)):
            with progress.step(name) as update:
                write_fn(draft, connection, update)
        output_folders.install(draft, workspace.exports, warehouse.find_run(connection)["run_id"])
    return workspace.exports


def _draft(workspace: LockedWorkspace, name: str) -> Path:
    """A task that is tried again starts afresh."""
    shutil.rmtree(workspace.scratch / name, ignore_errors=True)
    (workspace.scratch / name).mkdir()
    return workspace.scratch / name
