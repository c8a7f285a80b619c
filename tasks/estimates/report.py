"""The viz phase."""

from pathlib import Path

from smokecast.reports import building
from smokecast.storage import analysis_registry, output_folders, warehouse
from smokecast.storage.workspace import LockedWorkspace
from smokecast.tasks.tracking import task


@task(name="build report")
def build_report(workspace: LockedWorkspace) -> Path:
    """Unless the warehouse has its report already."""
    with warehouse.reading(workspace.warehouse) as connection:
        is_built = output_folders.is_whole(
            workspace.report, analysis_registry.report_version(connection)
        )
    return workspace.report / "index.html" if is_built else building.report(workspace)
