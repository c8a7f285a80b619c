"""The candidate warehouse: a copy that is edited in scratch and then moved into place."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from smokecast import sql
from smokecast.storage import migrations, warehouse
from smokecast.storage.workspace import LockedWorkspace, move_into_place

# DuckDB's memory while it builds the large tables, in bytes. Beyond this it spills to scratch.
BASE_MEMORY, MEMORY_PER_POPULATION_ROW = 500_000_000, 50
MAX_THREADS = 4  # each needs its share of that memory


@contextmanager
def building(workspace: LockedWorkspace) -> Iterator[sql.Connection]:
    """Open the candidate with a limit on memory, as DuckDB would keep all that it has read."""
    with sql.connect(workspace.candidate) as connection:
        rows = sql.value(connection, "select count(*) from population")
        threads = min(sql.value(connection, "select current_setting('threads')"), MAX_THREADS)
        limit = BASE_MEMORY + MEMORY_PER_POPULATION_ROW * rows
        connection.execute(f"set threads = {threads}; set memory_limit = '{limit}B'")
        yield connection


def point_views_at_workspace(connection: sql.Connection, workspace: LockedWorkspace) -> None:
    """Point a warehouse's views at the place where the workspace is now."""
    connection.execute(sql.read("macros/in_workspace", root=sql.escape_glob(workspace.root)))
    connection.execute("update workspace set root = ?", [str(workspace.root)])


def migrate(workspace: LockedWorkspace) -> bool:
    """Update the warehouses' format and location, and return whether any needed it."""
    was_migrated = False
    for path in (workspace.warehouse, workspace.unpublished):
        if not path.exists():
            continue
        with warehouse.reading(path) as connection:
            found = connection.execute("select format_version, root from workspace").fetchone()
        if found != (migrations.latest_version(), str(workspace.root)):
            copy_from(workspace, path)
            move_to(workspace, path)
            was_migrated = True
    return was_migrated


def copy_from(workspace: LockedWorkspace, source: Path) -> None:
    """Make the candidate an up-to-date copy of another warehouse."""
    shutil.copyfile(source, workspace.candidate)
    with sql.connect(workspace.candidate) as connection:
        migrations.upgrade(connection, source)
        point_views_at_workspace(connection, workspace)


def move_to(workspace: LockedWorkspace, destination: Path) -> None:
    """Flush the candidate, and rename it to `destination`."""
    # Closing a database hides a failure to write its log back, and the log would be left behind.
    with sql.connect(workspace.candidate) as connection:
        connection.execute("checkpoint")
    move_into_place(workspace.candidate, destination)
