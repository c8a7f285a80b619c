"""The fits' tables enter the warehouse, and the eval phase picks each country's stage."""

from collections.abc import Sequence

from prefect import task

from smokecast import sql
from smokecast.tasks.store import Stored, files
from smokecast.workspace import Workspace


@task(name="record fits")
def record_fits(workspace: Workspace, fits: Sequence[Stored]) -> None:
    with sql.connect(workspace.candidate) as connection:
        sql.define(connection, "rhat_grade", "ess_grade")
        for name in ("fits", "parameters", "fitted", "country_priors"):
            sql.scan(connection, f"{name}_files", files(fits, name))
        for mart in ("parameter_convergence", "group_convergence", "convergence"):
            sql.create(connection, f"marts/{mart}")
        sql.create(connection, "marts/fitted")
        sql.create(connection, "marts/country_priors")


@task(name="select stages")
def select_stages(workspace: Workspace) -> dict[tuple[str, str], str]:
    """The selected stage of each country and sex."""
    with sql.connect(workspace.candidate) as connection:
        sql.create(connection, "marts/indicator_rmse")
        sql.create(connection, "marts/model_selection")
        selection = connection.execute("select country, sex, selected_stage from model_selection")
        return {(country, sex): stage for country, sex, stage in selection.fetchall()}
