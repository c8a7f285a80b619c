"""The workspace's format, which each warehouse records, and the steps from older formats.

To change the format, append a step here and add a test that opens a warehouse of the old one. Steps
run on a copy, which replaces the original only when all have succeeded.
"""

from collections.abc import Callable
from pathlib import Path

from smokecast import sql
from smokecast.core.errors import InputError
from smokecast.storage import table_metadata, trend_tables

NEW_INPUT_COLUMNS = (
    ("observations", "flag varchar"),
    ("observations_history", "flag varchar"),
    ("excluded_rows", "flag varchar"),
    ("excluded_rows_history", "flag varchar"),
    ("population", "is_carried_back boolean default false"),
    ("population", "is_interpolated boolean default false"),
)


def _add_input_details(connection: sql.Connection) -> None:
    """Add format 3's tables and columns on the inputs, as a run without downloads has them."""
    relations = table_metadata.relations(connection)
    caveat = sql.value(connection, "select caveat from runs where is_current")
    for table, column in NEW_INPUT_COLUMNS:
        if table in relations:
            connection.execute(f"alter table {table} add column if not exists {column}")
    sql.create(connection, "migrations/sources")
    sql.create(connection, "migrations/displaced_observations")
    sql.create(connection, "marts/outlines")
    if "targets_history" in relations:
        sql.create(connection, "marts/population_totals_history")
    changed = {table for table, _ in NEW_INPUT_COLUMNS}
    added = ("sources", "displaced_observations", "outlines", "population_totals_history")
    table_metadata.comment(connection, [*changed, *added], caveat)


def _add_trend_tables(connection: sql.Connection) -> None:
    """Derive format 2's `trend_evidence`, `trend_checks` and columns on trend data."""
    relations = table_metadata.relations(connection)
    if "targets" not in relations:  # a run that was stopped early
        return
    caveat = sql.value(connection, "select caveat from runs where is_current")
    trend_tables.add(connection, caveat)
    if "targets_history" in relations:
        sql.create(connection, "trends/targets_history")
    table_metadata.comment(connection, [*trend_tables.TABLES, "targets_history"], caveat)


# The step at index n takes a warehouse from format n + 1 to format n + 2.
STEPS: list[Callable[[sql.Connection], None]] = [_add_trend_tables, _add_input_details]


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
