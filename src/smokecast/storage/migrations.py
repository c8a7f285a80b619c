"""The workspace's format, which each warehouse records, and the steps from older formats.

To change the format, append a step here and add a test that opens a warehouse of the old one. Steps
run on a copy, which replaces the original only when all have succeeded.
"""

from collections.abc import Callable
from pathlib import Path

from smokecast import sql
from smokecast.core.errors import InputError

# The step at index n takes a warehouse from format n + 1 to format n + 2.
STEPS: list[Callable[[sql.Connection], None]] = []


def latest_version() -> int:
    """Return the format version that this smokecast writes."""
    return len(STEPS) + 1


def version_of(connection: sql.Connection, path: Path) -> int:
    """Return a warehouse's format version, refusing one newer than this smokecast knows."""
    version = sql.value(connection, "select format_version from workspace")
    if version > latest_version():
        raise InputError(
            f"{path} has format {version}, and this smokecast knows up to {latest_version()}. "
            "Upgrade smokecast."
        )
    return version


def upgrade(connection: sql.Connection, path: Path) -> None:
    """Apply the steps that bring a warehouse to the latest format."""
    for step in STEPS[version_of(connection, path) - 1 :]:
        step(connection)
    connection.execute("update workspace set format_version = ?", [latest_version()])
