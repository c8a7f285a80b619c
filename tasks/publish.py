"""Finishes the candidate warehouse, and swaps it in if it is fit to be quoted."""

from smokecast import history, labelling, migrations, progress, sql, warehouse
from smokecast.results import RunSummary
from smokecast.tasks import review
from smokecast.tasks.prepare import Plan
from smokecast.tasks.run import Run
from smokecast.tasks.store import paths
from smokecast.tasks.tracking import task
from smokecast.wording import PARTIAL, SIMULATED, UNCONVERGED
from smokecast.workspace import Claim, move_into_place

RESULT_TABLES = ("prevalence", "targets", "target_counts", "age_prevalence", "model_selection")


@task(name="judge and finish the warehouse")
def finish(claim: Claim, run: Run, plan: Plan) -> RunSummary:
    """Decide the run's fate, and complete the candidate accordingly."""
    request = run.request
    with progress.step("Finish"), sql.connect(claim.candidate) as connection:
        connection.begin()
        warnings, unconverged = list(plan.inputs.warnings), None
        if request.reaches("global"):
            warnings += review.fit_warnings(connection)
        if is_complete := request.reaches("agg"):
            warnings += review.series_warnings(connection)
            unconverged = review.unconverged(connection, run.settings)
        is_published = is_complete and (unconverged is None or request.allow_unconverged)
        caveats = {
            SIMULATED: plan.inputs.is_simulated,
            UNCONVERGED: unconverged is not None,
            f"{PARTIAL} ({', '.join(request.limits())})": bool(request.limits()),
        }
        summary = RunSummary(
            run_id=run.name,
            warehouse=claim.warehouse if is_published else claim.unpublished,
            outcome="published" if is_published else "held back" if is_complete else "stopped",
            seconds=run.seconds,
            inputs=plan.inputs,
            computed=[step.kind for step in run.steps if not step.was_reused],
            caveat="; ".join(text for text, applies in caveats.items() if applies) or None,
            warnings=[unconverged, *warnings] if unconverged else warnings,
        )

        current = warehouse.current_run(claim.warehouse)
        replaced = current["run_id"] if current and is_published else None
        is_converged = unconverged is None if is_complete else None
        record = run.record(plan, summary, is_converged, replaced)
        connection.register("this_run", record)
        sql.create(connection, "marts/runs")
        connection.unregister("this_run")
        sql.create(connection, "marts/workspace", version=migrations.latest_version())
        history.locate(connection, claim)
        _add_draws(connection, claim, run, summary.caveat)
        _add_caveat(connection, summary.caveat)
        labelling.refuse_nan(connection, labelling.relations(connection))
        if is_published:
            history.begin(connection, run.name)
        labelling.comment(connection, labelling.relations(connection), summary.caveat)
        connection.commit()
    return summary


@task(name="publish")
def publish(claim: Claim, summary: RunSummary) -> None:
    if summary.outcome == "published":
        with progress.step("Publish"):
            history.swap_in(claim, summary.run_id)
        claim.unpublished.unlink(missing_ok=True)
    else:
        move_into_place(claim.candidate, claim.unpublished)


def _add_draws(connection: sql.Connection, claim: Claim, run: Run, caveat: str | None) -> None:
    def files(pattern: str) -> list[str]:
        return [str(path.relative_to(claim.root)) for path in paths(run.steps, pattern)]

    if run.request.reaches("global"):
        sql.create(connection, "marts/parameter_draws", "view", files=files("draws"), caveat=caveat)
        sql.create(
            connection, "marts/posterior_draws", "view", files=files("posterior"), caveat=caveat
        )
    if run.request.reaches("eval"):
        sql.define(connection, "age_draws")
    if run.request.reaches("agg"):
        sql.create(connection, "marts/packed_draws", "view", files=files("predictions-*"))
        sql.create(connection, "marts/prediction_draws", "view", caveat=caveat)
        sql.define(connection, "by_age", "weigh", "age_weights", "area_draws", "own_target")


def _add_caveat(connection: sql.Connection, caveat: str | None) -> None:
    for table in labelling.relations(connection).keys() & RESULT_TABLES:
        labelling.set_caveat(connection, table, caveat)
