"""From the regions' files to the tables of the transitions."""

from smokecast import progress, sql
from smokecast.results import name_some
from smokecast.tasks.store import paths
from smokecast.tasks.study import Study
from smokecast.tasks.tracking import task

# By the files that each is made from.
TABLES = {
    "fits": "transition_fits",
    "variables": "variables",
    "fitted": "transition_fitted",
    "rates": "transition_rates",
    "shares": "smoking_shares",
    "parts": "fall_parts",
}


@task(name="build transition tables")
def record(study: Study) -> None:
    with progress.step("Build tables"), sql.connect(study.claim.candidate) as connection:
        for name in TABLES:
            sql.scan(connection, f"{name}_files", paths(study.steps, f"{name}-*"))
        sql.create(connection, "transitions/footing", "temp table")
        for table in TABLES.values():
            sql.create(connection, f"transitions/{table}")
        sql.create(connection, "transitions/transition_draws", "view", files=study.files("draws-*"))
        query = "select region || ' ' || sex from transition_fits where not is_converged"
        if unsettled := sql.column(connection, query):
            study.warnings.append(f"These fits did not converge: {name_some(unsettled)}.")
            study.is_converged = False
        study.record(connection)
