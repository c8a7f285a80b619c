"""Compares the survey rows with each other, to find those that are valid but implausible."""

from smokecast import sql
from smokecast.core.errors import Problem
from smokecast.expectations import plausibility
from smokecast.inputs.checking import check
from smokecast.inputs.reading import Reading

# Each is made from `kept_rows` or `sorted_rows`, and the last joins the others.
STAGES = ("unit_doubts", "distant_values", "repeated_surveys", "unended_bands", "compared_rows")


def find(connection: sql.Connection, reading: Reading) -> list[Problem]:
    """Return the warnings about the cleaned survey rows, the gravest first."""
    sql.define(connection, "damped_logit")
    for stage in STAGES:
        sql.create(connection, f"staging/{stage}", "temp table")
    return check(connection, [plausibility.warnings()], reading.sources).problems
