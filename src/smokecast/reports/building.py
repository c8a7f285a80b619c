"""Builds the report or the exports of the published run, and installs them in the workspace."""

import shutil
from collections.abc import Collection
from pathlib import Path

from smokecast import sql
from smokecast.core import progress
from smokecast.core.choices import AnalysisKind
from smokecast.reports.common.templating import asset
from smokecast.storage import analysis_registry, output_folders, warehouse
from smokecast.storage.workspace import LockedWorkspace


def report(workspace: LockedWorkspace, changed: Collection[AnalysisKind] | None = None) -> Path:
    """Build the report, and return the path of its overview.

    If `changed` is given, only the pages that show those analyses are rebuilt.
    """
    with progress.step("Report") as update, warehouse.reading(workspace.warehouse) as connection:
        from smokecast.reports import site  # Altair is slow to import

        draft = _draft(workspace, "report")
        site.write(draft, connection, lambda done: update(done, ""), changed)
        output_folders.install(
            draft,
            workspace.report,
            analysis_registry.report_version(connection),
            changed is not None,
        )
    return workspace.report / "index.html"


def current_report(workspace: LockedWorkspace) -> Path:
    """Build the report unless it is current, and return the path of its overview."""
    with warehouse.reading(workspace.warehouse) as connection:
        version = analysis_registry.report_version(connection)
    is_built = output_folders.is_whole(workspace.report, version)
    return workspace.report / "index.html" if is_built else report(workspace)


def revised_report(
    workspace: LockedWorkspace, version: str, changed: Collection[AnalysisKind], shown: AnalysisKind
) -> Path:
    """Update the report for the `changed` analyses, and return the page of the `shown` one.

    `version` is the warehouse's report version before the change. A report that is incomplete, of
    another version, or made with another script is rebuilt in full.
    """
    if not (output_folders.is_whole(workspace.report, version) and _has_current_script(workspace)):
        report(workspace)
    elif changed:
        report(workspace, changed)
    return workspace.report / f"{shown}.html"


def exports(workspace: LockedWorkspace) -> Path:
    """Write the CSV and ArviZ files, and return their folder."""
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


def _has_current_script(workspace: LockedWorkspace) -> bool:
    """Tell whether the installed report has this release's script, which new pages rely on."""
    installed = workspace.report / "assets" / "report.js"
    return installed.read_text(encoding="utf-8", errors="replace") == asset("report.js")


def _draft(workspace: LockedWorkspace, name: str) -> Path:
    """Create an empty scratch folder, so that a retried task starts afresh."""
    shutil.rmtree(workspace.scratch / name, ignore_errors=True)
    (workspace.scratch / name).mkdir()
    return workspace.scratch / name
