"""Builds the transition tables from the regions' files."""

from smokecast import sql
from smokecast.core import progress
from smokecast.core.formatting import name_some
from smokecast.storage.analysis_record import Analysis
from smokecast.storage.step_cache import paths
from smokecast.tasks.tracking import task

# The table that is built from each kind of file.
TABLES = {
    "fits": "transition_fits",
    "variables": "variables",
    "fitted": "transition_fitted",
    "rates": "transition_rates",
    "shares": "smoking_shares",
    "parts": "fall_parts",
}


@task(name="build transition tables")
def record(analysis: Analysis) -> None:
    """Add the transition tables to the candidate, and record the analysis."""
    with progress.step("Build tables"), sql.connect(analysis.workspace.candidate) as connection:
        for name in TABLES:
            sql.scan(connection, f"{name}_files", paths(analysis.steps, f"{name}-*"))
        sql.create(connection, "transitions/data_availability", "temp table")
        for table in TABLES.values():
            sql.create(connection, f"transitions/{table}")
        sql.create(
            connection, "transitions/transition_draws", "view", files=analysis.files("draws-*")
        )
        query = "select region || ' ' || sex from transition_fits where not is_converged"
        if unconverged := sql.column(connection, query):
            analysis.warnings.append(f"These fits did not converge: {name_some(unconverged)}.")
            analysis.is_converged = False
        analysis.record(connection)
