"""Completes the candidate warehouse, and publishes it if the run passes the convergence gate."""

from smokecast import sql
from smokecast.core import progress
from smokecast.core.formatting import PARTIAL, SIMULATED, UNCONVERGED
from smokecast.core.results import RunSummary
from smokecast.model_io import convergence_checks
from smokecast.storage import (
    candidate,
    migrations,
    publishing,
    table_metadata,
    trend_tables,
    warehouse,
)
from smokecast.storage.step_cache import paths
from smokecast.storage.workspace import LockedWorkspace, move_into_place
from smokecast.tasks.estimates.prepare import RunPlan
from smokecast.tasks.estimates.record import Run
from smokecast.tasks.tracking import task

RESULT_TABLES = ("prevalence", "targets", "target_counts", "age_prevalence", "model_selection")


@task(name="judge and finish the warehouse")
def finish(workspace: LockedWorkspace, run: Run, plan: RunPlan) -> RunSummary:
    """Decide whether the run is published, held back or stopped, and complete the candidate."""
    request = run.request
    with progress.step("Finish"), candidate.building(workspace) as connection:
        connection.begin()
        warnings, unconverged = list(plan.inputs.warnings), None
        if request.reaches("global"):
            warnings += convergence_checks.fit_warnings(connection)
        if is_complete := request.reaches("agg"):
            warnings += convergence_checks.series_warnings(connection)
            unconverged = convergence_checks.unconverged(connection, run.settings)
        is_published = is_complete and (unconverged is None or request.allow_unconverged)
        caveats = {
            SIMULATED: plan.inputs.is_simulated,
            UNCONVERGED: unconverged is not None,
            f"{PARTIAL} ({', '.join(request.limits())})": bool(request.limits()),
        }
        summary = RunSummary(
            run_id=run.name,
            warehouse=workspace.warehouse if is_published else workspace.unpublished,
            outcome="published" if is_published else "held back" if is_complete else "stopped",
            seconds=run.seconds,
            inputs=plan.inputs,
            computed=[step.kind for step in run.steps if not step.was_reused],
            caveat="; ".join(text for text, applies in caveats.items() if applies) or None,
            warnings=[unconverged, *warnings] if unconverged else warnings,
        )

        current = warehouse.current_run(workspace.warehouse)
        replaced = current["run_id"] if current and is_published else None
        is_converged = unconverged is None if is_complete else None
        record = run.record(plan, summary, is_converged, replaced)
        connection.register("this_run", record)
        sql.create(connection, "marts/runs")
        connection.unregister("this_run")
        sql.create(connection, "marts/workspace", version=migrations.latest_version())
        candidate.point_views_at_workspace(connection, workspace)
        _add_draws(connection, workspace, run, summary.caveat)
        _add_caveat(connection, summary.caveat)
        if is_complete:  # only now, so that its columns follow the released ones
            trend_tables.add(connection, summary.caveat)
        table_metadata.refuse_nan(connection, table_metadata.relations(connection))
        if is_published:
            publishing.start_history(connection, run.name)
        table_metadata.comment(connection, table_metadata.relations(connection), summary.caveat)
        connection.commit()
    return summary


@task(name="publish")
def publish(workspace: LockedWorkspace, summary: RunSummary) -> None:
    """Move the candidate into place, as the published or the unpublished warehouse."""
    if summary.outcome == "published":
        with progress.step("Publish"):
            publishing.swap_in(workspace, summary.run_id)
        workspace.unpublished.unlink(missing_ok=True)
    else:
        move_into_place(workspace.candidate, workspace.unpublished)


def _add_draws(
    connection: sql.Connection, workspace: LockedWorkspace, run: Run, caveat: str | None
) -> None:
    """Create the views and macros over the draws of the phases that the run reached."""

    def files(pattern: str) -> list[str]:
        return [str(path.relative_to(workspace.root)) for path in paths(run.steps, pattern)]

    if run.request.reaches("global"):
        sql.create(connection, "marts/parameter_draws", "view", files=files("draws"), caveat=caveat)
        sql.create(
            connection, "marts/posterior_draws", "view", files=files("posterior"), caveat=caveat
        )
    if run.request.reaches("eval"):
        sql.define(connection, "age_draws")
    if run.request.reaches("agg"):
        sql.create(connection, "marts/population_lists")
        sql.define(connection, "age_group")
        sql.create(connection, "marts/feature_lists")
        sql.create(connection, "marts/prediction_draws", "view", caveat=caveat)
        sql.create(connection, "marts/packed_draws", "view")
        sql.define(connection, "by_age", "weigh", "age_weights", "area_draws", "own_target")


def _add_caveat(connection: sql.Connection, caveat: str | None) -> None:
    """Write the run's caveat into each of the result tables."""
    for table in table_metadata.relations(connection).keys() & RESULT_TABLES:
        table_metadata.set_caveat(connection, table, caveat)
