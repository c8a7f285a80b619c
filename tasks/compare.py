"""Stores external estimates, and a view that joins them to whichever run is published."""

from smokecast import sql
from smokecast.core import progress
from smokecast.core.errors import InputError
from smokecast.core.formatting import name_some
from smokecast.core.request import CompareRequest
from smokecast.inputs import analysis_tables, layouts
from smokecast.storage.analysis_record import Analysis
from smokecast.tasks.tracking import task


@task(name="compare estimates")
def record_comparison(analysis: Analysis, request: CompareRequest) -> None:
    """Check the given estimates, and add them to the candidate warehouse."""
    with progress.step("Compare"):
        if load_estimates(analysis, request):
            with sql.connect(analysis.workspace.candidate) as connection:
                analysis.record(connection)


def load_estimates(analysis: Analysis, request: CompareRequest) -> bool:
    """Create `outside_estimates` and `comparison`, or return False if they are published."""
    paths = request.estimates
    with sql.connect(analysis.workspace.candidate) as connection:
        analysis_tables.load(analysis, connection, [(layouts.ESTIMATES, paths)])
        if analysis.is_published():
            return False
        connection.execute(
            "create or replace table outside_estimates as from given_outside_estimates"
        )
        sql.create(connection, "analyses/comparison", "view")
        if not sql.value(connection, "select count(*) from comparison"):
            raise InputError(f"{paths[0]} has no country and year that the published run has.")
        query = "select country from outside_estimates except select country from comparison"
        if unmatched := sorted(sql.column(connection, query)):
            analysis.warnings.append(
                f"The run has no estimates to compare for {name_some(unmatched)}."
            )
    return True
