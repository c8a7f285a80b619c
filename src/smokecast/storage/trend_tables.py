"""Adds to a warehouse's results what the surveys can say about their trends.

It reads only other tables, so a run and the migration of an older warehouse share it.
"""

from smokecast import sql
from smokecast.core.trend_rules import CONFLICT, EVIDENCE
from smokecast.storage import table_metadata

TABLES = ("trend_evidence", "targets", "target_counts", "trend_checks")


def add(connection: sql.Connection, caveat: str | None) -> None:
    """Create the trend tables, and append their columns to `targets` and `target_counts`."""
    sql.define(connection, "age_group")
    sql.create(connection, "trends/trend_evidence", **EVIDENCE._asdict())
    sql.create(connection, "trends/targets")
    sql.create(connection, "trends/target_counts")
    sql.create(connection, "trends/trend_checks", **CONFLICT._asdict())
    table_metadata.set_caveat(connection, "trend_checks", caveat)
