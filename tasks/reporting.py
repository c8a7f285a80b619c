"""Brings the report up to date with the published warehouse."""

from collections.abc import Collection
from pathlib import Path

from smokecast.core.choices import AnalysisKind
from smokecast.reports import building
from smokecast.storage import analysis_registry, output_folders, warehouse
from smokecast.storage.workspace import LockedWorkspace
from smokecast.tasks.tracking import task


@task(name="build report")
def build_report(workspace: LockedWorkspace) -> Path:
    """Build the report unless it is current, and return its first page."""
    with warehouse.reading(workspace.warehouse) as connection:
        is_built = output_folders.is_whole(
            workspace.report, analysis_registry.report_version(connection)
        )
    return workspace.report / "index.html" if is_built else building.report(workspace)


@task(name="revise report")
def revise_report(
    workspace: LockedWorkspace,
    old_version: str,
    changed: Collection[AnalysisKind],
    shown: AnalysisKind,
) -> Path:
    """Rebuild the pages of the analyses that have changed, and return the page of `shown`."""
    return building.revised_report(workspace, old_version, changed, shown)
