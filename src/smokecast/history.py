"""Replacing the published warehouse without losing a result.

Every warehouse carries the summaries of all the runs before it, so that one rename publishes both
the new run and its history. Whole earlier warehouses wait in history/ until their draws are pruned.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from smokecast import manifest, migrations, outputs, sql, studies, warehouse
from smokecast.errors import InputError, reporting_full_disk
from smokecast.workspace import Claim, Workspace, move_into_place

KEPT_TABLES = (
    "prevalence",
    "targets",
    "model_selection",
    "convergence",
    "observations",
    "excluded_rows",
)


@contextmanager
def editing(root: Path | str) -> Iterator[Claim]:
    """Claim a workspace that has a warehouse already."""
    workspace = Workspace.at(root)
    with warehouse.reading(workspace.warehouse):
        pass
    with reporting_full_disk(), workspace.claimed() as claim:
        yield claim


def begin(connection: sql.Connection, run_id: str) -> None:
    """Start a candidate's history tables with its own run."""
    for table in KEPT_TABLES:
        rows = f"select {sql.literal(run_id)} as run_id, * from {table}"
        connection.execute(f"create or replace table {table}_history as {rows}")


def locate(connection: sql.Connection, claim: Claim) -> None:
    """Point a warehouse's views at the place where the workspace is now."""
    connection.execute(sql.read("macros/in_workspace", root=sql.escape_glob(claim.root)))
    connection.execute("update workspace set root = ?", [str(claim.root)])


def swap_in(claim: Claim, run_id: str) -> None:
    """Publish the candidate, after giving it every run that it does not know of."""
    if replaced := warehouse.current_run(claim.warehouse):
        with sql.connect(claim.candidate) as connection:
            connection.execute(f"attach {sql.literal(claim.warehouse)} as old (read_only)")
            connection.begin()
            for table in (*(f"{name}_history" for name in KEPT_TABLES), "runs"):
                unknown = f"from old.{table} where run_id not in (select run_id from main.runs)"
                connection.execute(f"insert into main.{table} by name {unknown}")
            connection.execute("update main.runs set is_current = (run_id = ?)", [run_id])
            connection.commit()
            studies.carry(connection, "old")
        _link(claim.warehouse, claim.scratch / "replaced.duckdb")
        move_into_place(claim.scratch / "replaced.duckdb", claim.archived(replaced["run_id"]))
    replace(claim, claim.warehouse)
    # Better no report than one of other numbers.
    outputs.withdraw(claim.report)


def republish(claim: Claim, run_id: str) -> str | None:
    """Returns the run's caveat."""
    mend(claim)
    with warehouse.reading(claim.warehouse) as connection:
        run = warehouse.find_run(connection, run_id)
    if run["is_current"]:
        return run["caveat"]
    archive, folders = claim.archived(run["run_id"]), run["draw_folders"]
    if not archive.exists() or not all(manifest.verify(claim.draws / name) for name in folders):
        raise InputError(
            f"The draws of run {run['run_id']} have been pruned or damaged, so it cannot be "
            "republished. Its summaries are still in the _history tables."
        )
    renew(claim, archive)
    swap_in(claim, run["run_id"])
    return run["caveat"]


def mend(claim: Claim) -> bool:
    """Bring the warehouses to the latest format and the present location, if they are not."""
    is_mended = False
    for path in (claim.warehouse, claim.unpublished):
        if not path.exists():
            continue
        with warehouse.reading(path) as connection:
            found = connection.execute("select format_version, root from workspace").fetchone()
        if found != (migrations.latest_version(), str(claim.root)):
            renew(claim, path)
            replace(claim, path)
            is_mended = True
    return is_mended


def prune(claim: Claim, keep: int) -> None:
    """Keep the draws of `keep` runs, the published one first, and those of an unpublished one."""
    with warehouse.reading(claim.warehouse) as connection:
        runs = sql.records(connection, "from runs order by is_current desc, started_at desc")
        studied = studies.folders(connection, keep)
    current, *earlier = runs
    earlier = [run for run in earlier if claim.archived(run["run_id"]).exists()][: keep - 1]
    kept = {claim.archived(run["run_id"]) for run in earlier}
    kept |= {claim.draws / name for name in studied}
    for run in (current, *earlier, warehouse.current_run(claim.unpublished)):
        kept |= {claim.draws / name for name in run["draw_folders"]} if run else set()
    # An archive of a run that this warehouse never knew is someone's means of recovery.
    for path in {claim.archived(run["run_id"]) for run in runs} - kept:
        path.unlink(missing_ok=True)
    for folder in set(claim.draws.iterdir()) - kept:
        shutil.rmtree(folder, ignore_errors=True)


def prune_studies(claim: Claim, keep: int) -> None:
    """Unlike `prune`, this spares the finished steps of a run that was killed."""
    with warehouse.reading(claim.warehouse) as connection:
        of_runs = sql.column(connection, "select unnest(draw_folders) from runs")
        for name in studies.folders(connection) - studies.folders(connection, keep) - set(of_runs):
            shutil.rmtree(claim.draws / name, ignore_errors=True)


def renew(claim: Claim, source: Path) -> None:
    """Make the candidate an up-to-date copy of another warehouse."""
    shutil.copyfile(source, claim.candidate)
    with sql.connect(claim.candidate) as connection:
        migrations.upgrade(connection, source)
        locate(connection, claim)


def replace(claim: Claim, destination: Path) -> None:
    # Closing a database hides a failure to write its log back, and the log would be left behind.
    with sql.connect(claim.candidate) as connection:
        connection.execute("checkpoint")
    move_into_place(claim.candidate, destination)


def _link(source: Path, destination: Path) -> None:
    """A second name for a file that is never written to, or a copy where there are no links."""
    destination.unlink(missing_ok=True)
    with suppress(OSError):
        destination.hardlink_to(source)
    if not destination.exists():
        shutil.copyfile(source, destination)
