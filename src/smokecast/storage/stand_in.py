"""A stand-in for the candidate warehouse, on which a request is tried without making a copy."""

from collections.abc import Iterator
from contextlib import contextmanager

from smokecast import sql
from smokecast.storage import table_metadata
from smokecast.storage.candidate import migrate
from smokecast.storage.workspace import LockedWorkspace

REPLACED = ("mortality", "outside_estimates")  # by the analyses' first steps, so they stay tables


@contextmanager
def candidate(workspace: LockedWorkspace) -> Iterator[None]:
    """Make a candidate of views over the published tables, which works until the block ends.

    A process's connections to one file share what is attached to it, for as long as one is open.
    """
    migrate(workspace)
    with sql.connect(workspace.candidate) as connection:
        connection.execute(f"attach {sql.literal(workspace.warehouse)} as published (read_only)")
        connection.begin()
        for name, kind in table_metadata.relations(connection, "published").items():
            if kind == "table":
                made = "table" if name in REPLACED else "view"
                connection.execute(f"create {made} {name} as from published.{name}")
        connection.commit()
        yield
