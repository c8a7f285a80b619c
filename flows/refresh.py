"""The main job: from surveys and population to a published warehouse."""

from pathlib import Path

from prefect import flow

from smokecast.core.choices import Profile
from smokecast.core.errors import ConvergenceError
from smokecast.core.request import Request
from smokecast.core.results import RunSummary
from smokecast.flows.support import phases, runners
from smokecast.flows.support.locking import locked_workspace
from smokecast.storage import retention
from smokecast.storage.published_run import guard_published
from smokecast.storage.workspace import LockedWorkspace
from smokecast.tasks import artifacts
from smokecast.tasks.estimates import marts, warm_starts
from smokecast.tasks.estimates.find_inputs import read_inbox
from smokecast.tasks.estimates.prepare import RunPlan, prepare
from smokecast.tasks.estimates.publish import finish, publish
from smokecast.tasks.estimates.record import Run, find_unchanged
from smokecast.tasks.reporting import build_report


@flow(name="smokecast-run")
def run(request: Request) -> RunSummary:
    """Refresh the estimates from the given files."""
    with locked_workspace(request.workspace) as workspace:
        return _refresh(workspace, request)


@flow(name="smokecast")
def refresh(
    inputs: str = "data",
    workspace: str = "workspace",
    profile: Profile = "full",
    warm_start: bool = False,
) -> RunSummary:
    """Refresh the estimates from whatever a folder holds."""
    with locked_workspace(Path(workspace)) as locked:
        request, _ = read_inbox(Path(inputs), locked.root, profile)
        request = request.model_copy(update={"warm_start": warm_start})
        return _refresh(locked, request, keeps_rollback=True)


def _refresh(
    workspace: LockedWorkspace, request: Request, keeps_rollback: bool = False
) -> RunSummary:
    """Fit, publish, prune and report, skipping the fit if nothing has changed."""
    this_run = Run(request, request.settings())
    summary = find_unchanged(workspace, this_run, keeps_rollback)
    if summary is None:
        plan = prepare(workspace, request, this_run.settings)
        request.annotate(plan.inputs)
        artifacts.note_inputs(plan.inputs)
        guard_published(workspace, request, plan.inputs)
        if request.reaches("global"):
            with runners.started(this_run.settings.compute, workspace) as workers:
                _estimate(workers, this_run, plan)
        summary = finish(workspace, this_run, plan)
        publish(workspace, summary)

    artifacts.note_results(summary)
    if summary.outcome == "held back":
        raise ConvergenceError(
            f"Nothing was published. {summary.warnings[0]}\n"
            "See why: smokecast query --unpublished 'from convergence order by max_rhat desc'\n"
            "Raise sampler.global_samples or sampler.attempts in the settings, "
            "or publish anyway with --allow-unconverged."
        )
    if summary.outcome != "stopped":
        retention.prune_runs(workspace, this_run.settings.retention.runs)
    if request.reaches("viz"):
        summary.report = build_report(workspace)
    return summary


def _estimate(workers: runners.Workers, this_run: Run, plan: RunPlan) -> None:
    """Run the phases from the global fit to aggregation, as far as the request asks."""
    workspace, request, settings = workers.store.workspace, this_run.request, this_run.settings
    starts = warm_starts.find(workspace, settings.model) if request.warm_start else {}
    has_country_stage = request.reaches("country") and not request.global_only
    fits = phases.fit_stages(workers, plan, settings, starts, has_country_stage)
    this_run.steps += fits.values()
    if request.warm_start:
        plan.inputs.warnings += warm_starts.notes(bool(starts), this_run.is_warm)
    marts.record_fits(workspace, this_run.steps)
    if request.reaches("eval"):
        selection = marts.select_stages(workspace, settings.model)
    if request.reaches("agg"):
        batches = phases.divide_areas(workers, plan, settings, fits, selection)
        this_run.steps += phases.project_draws(workers, batches)
        this_run.steps += phases.aggregate_draws(workers, batches, settings)
        marts.build_results(workspace, this_run.steps, settings)
