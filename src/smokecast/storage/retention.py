"""Deletes the draws and archived warehouses that `retention.runs` no longer keeps."""

import shutil

from smokecast import sql
from smokecast.storage import analysis_registry, warehouse
from smokecast.storage.workspace import LockedWorkspace


def prune_runs(workspace: LockedWorkspace, keep: int) -> None:
    """Keep the draws of `keep` runs, the published one first, and those of an unpublished one."""
    with warehouse.reading(workspace.warehouse) as connection:
        runs = sql.records(connection, "from runs order by is_current desc, started_at desc")
        analysis_folders = analysis_registry.folders(connection, keep)
    current, *earlier = runs
    earlier = [run for run in earlier if workspace.archived(run["run_id"]).exists()][: keep - 1]
    kept = {workspace.archived(run["run_id"]) for run in earlier}
    kept |= {workspace.draws / name for name in analysis_folders}
    for run in (current, *earlier, warehouse.current_run(workspace.unpublished)):
        kept |= {workspace.draws / name for name in run["draw_folders"]} if run else set()
    # An archive of a run that this warehouse never knew is someone's means of recovery.
    for path in {workspace.archived(run["run_id"]) for run in runs} - kept:
        path.unlink(missing_ok=True)
    for folder in set(workspace.draws.iterdir()) - kept:
        shutil.rmtree(folder, ignore_errors=True)


def prune_analyses(workspace: LockedWorkspace, keep: int) -> None:
    """Delete the draws of all but the last `keep` analyses of each kind.

    Unlike `prune_runs`, this spares the finished steps of a run that was killed.
    """
    with warehouse.reading(workspace.warehouse) as connection:
        run_folders = sql.column(connection, "select unnest(draw_folders) from runs")
        for name in (
            analysis_registry.folders(connection)
            - analysis_registry.folders(connection, keep)
            - set(run_folders)
        ):
            shutil.rmtree(workspace.draws / name, ignore_errors=True)
