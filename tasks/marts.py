"""Loads the steps' files into the candidate warehouse, and builds its tables from them."""

from collections.abc import Sequence

from smokecast import progress, sql
from smokecast.settings import Settings
from smokecast.tasks.aggregate import goals
from smokecast.tasks.store import Stored, paths
from smokecast.tasks.tracking import task
from smokecast.vocabulary import ModelName
from smokecast.workspace import Claim


@task(name="record fits")
def record_fits(claim: Claim, fits: Sequence[Stored]) -> None:
    with sql.connect(claim.candidate) as connection:
        _scan(connection, fits, "fits", "parameters", "fitted", "country_priors", "predictive")
        for mart in ("parameter_convergence", "group_convergence", "convergence"):
            sql.create(connection, f"marts/{mart}")
        for mart in ("fitted", "country_priors", "predictive_checks"):
            sql.create(connection, f"marts/{mart}")


@task(name="select stages")
def select_stages(claim: Claim, model: ModelName) -> dict[tuple[str, str], str]:
    """The selected stage of each country and sex."""
    with sql.connect(claim.candidate) as connection:
        sql.create(connection, "marts/indicator_rmse")
        sql.create(connection, "marts/published_stages")
        sql.create(connection, "marts/model_selection", model=model)
        selection = connection.execute("select country, sex, selected_stage from published_stages")
        return {(country, sex): stage for country, sex, stage in selection.fetchall()}


@task(name="build result tables")
def build_results(claim: Claim, steps: Sequence[Stored], settings: Settings) -> None:
    with progress.step("Build tables"), sql.connect(claim.candidate) as connection:
        _scan(connection, steps, "rhats", "ages", "summaries", "probabilities", "series")
        sql.store(connection, "goals", goals(settings.targets))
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
    sql.define(connection, "rhat_grade", "ess_grade")
    for name in names:
        sql.scan(connection, f"{name}_files", paths(steps, f"{name}*"))
