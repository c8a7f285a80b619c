"""Brings the report up to date with the published warehouse."""

from collections.abc import Collection
from pathlib import Path

from smokecast.core.choices import AnalysisKind
from smokecast.reports import building
from smokecast.storage.workspace import LockedWorkspace
from smokecast.tasks.tracking import task


@task(name="build report")
def build_report(workspace: LockedWorkspace) -> Path:
    """Build the report unless it is current, and return its first page."""
    return building.current_report(workspace)


@task(name="revise report")
def revise_report(
    workspace: LockedWorkspace,
    old_version: str,
    changed: Collection[AnalysisKind],
    shown: AnalysisKind,
) -> Path:
    """Rebuild the pages of the analyses that have changed, and return the page of `shown`."""
    return building.revised_report(workspace, old_version, changed, shown)
