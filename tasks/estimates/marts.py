"""Loads the steps' files into the candidate warehouse, and builds its tables from them."""

from collections.abc import Sequence

from smokecast import sql
from smokecast.core import progress
from smokecast.core.choices import ModelName
from smokecast.core.settings import Settings
from smokecast.storage import candidate
from smokecast.storage.step_cache import Stored, paths
from smokecast.storage.workspace import LockedWorkspace
from smokecast.tasks.estimates.aggregate import target_table
from smokecast.tasks.tracking import task


@task(name="record fits")
def record_fits(workspace: LockedWorkspace, fits: Sequence[Stored]) -> None:
    """Build the tables of convergence diagnostics, fitted values, priors and predictive checks."""
    with sql.connect(workspace.candidate) as connection:
        _scan(connection, fits, "fits", "parameters", "fitted", "country_priors", "predictive")
        for mart in ("parameter_convergence", "group_convergence", "convergence"):
            sql.create(connection, f"marts/{mart}")
        for mart in ("fitted", "country_priors", "predictive_checks"):
            sql.create(connection, f"marts/{mart}")


@task(name="select stages")
def select_stages(workspace: LockedWorkspace, model: ModelName) -> dict[tuple[str, str], str]:
    """Select the stage to publish for each country and sex, and return the selection."""
    with sql.connect(workspace.candidate) as connection:
        sql.create(connection, "marts/indicator_rmse")
        sql.create(connection, "marts/published_stages")
        sql.create(connection, "marts/model_selection", model=model)
        selection = connection.execute("select country, sex, selected_stage from published_stages")
        return {(country, sex): stage for country, sex, stage in selection.fetchall()}


@task(name="build result tables")
def build_results(workspace: LockedWorkspace, steps: Sequence[Stored], settings: Settings) -> None:
    """Build the tables of prevalence and targets, and those of their convergence."""
    with progress.step("Build tables"), candidate.building(workspace) as connection:
        _scan(connection, steps, "rhats", "ages", "summaries", "probabilities", "series")
        sql.store(connection, "goals", target_table(settings.targets))
        sql.create(connection, "staging/area_years", "temp table")
        for mart in ("series_convergence", "country_convergence", "age_prevalence"):
            sql.create(connection, f"marts/{mart}")
        sql.create(connection, "marts/prevalence", draws=settings.projection.draws)
        sql.create(connection, "marts/targets", on_track=settings.on_track_probability)
        projection = settings.projection
        sql.create(
            connection, "marts/target_counts", draws=projection.draws, interval=projection.interval
        )


def _scan(connection: sql.Connection, steps: Sequence[Stored], *names: str) -> None:
    """Create a view NAME_files over the steps' files of each name."""
    sql.define(connection, "rhat_grade", "ess_grade")
    for name in names:
        sql.scan(connection, f"{name}_files", paths(steps, f"{name}*"))
