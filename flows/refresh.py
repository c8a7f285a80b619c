"""The main job: from surveys and population to a published warehouse."""

from collections.abc import Sequence
from pathlib import Path

from prefect import flow

from smokecast import history
from smokecast.errors import ConvergenceError
from smokecast.flows import phases, runners
from smokecast.flows.claims import claimed
from smokecast.request import Request
from smokecast.results import RunSummary
from smokecast.tasks import artifacts, marts
from smokecast.tasks.inbox import read_inbox
from smokecast.tasks.prepare import Plan, prepare
from smokecast.tasks.publish import finish, publish
from smokecast.tasks.report import build_report
from smokecast.tasks.run import Run, find_unchanged, guard_published
from smokecast.vocabulary import Profile
from smokecast.workspace import Claim


@flow(name="smokecast-run")
def run(request: Request) -> RunSummary:
    """Refresh the estimates from the given files."""
    with claimed(request.workspace) as claim:
        return _refresh(claim, request)


@flow(name="smokecast")
def refresh(
    inputs: str = "data", workspace: str = "workspace", profile: Profile = "full"
) -> RunSummary:
    """Refresh the estimates from whatever a folder holds."""
    with claimed(Path(workspace)) as claim:
        request, notes = read_inbox(Path(inputs), claim.root, profile)
        return _refresh(claim, request, notes, keeps_rollback=True)


def _refresh(
    claim: Claim, request: Request, notes: Sequence[str] = (), keeps_rollback: bool = False
) -> RunSummary:
    this = Run(request, request.settings())
    summary = find_unchanged(claim, this, keeps_rollback)
    if summary is None:
        plan = prepare(claim, request, this.settings)
        plan.inputs.warnings += notes
        artifacts.note_inputs(plan.inputs)
        guard_published(claim, request, plan.inputs)
        if request.reaches("global"):
            with runners.started(this.settings.compute, claim) as workers:
                _estimate(workers, this, plan)
        summary = finish(claim, this, plan)
        publish(claim, summary)

    artifacts.note_results(summary)
    if summary.outcome == "held back":
        raise ConvergenceError(
            f"Nothing was published. {summary.warnings[0]}\n"
            "See why: smokecast query --unpublished 'from convergence order by max_rhat desc'\n"
            "Give the sampler more effort in the settings, or insist with --allow-unconverged."
        )
    if summary.outcome != "stopped":
        history.prune(claim, this.settings.retention.runs)
    if request.reaches("viz"):
        summary.report = build_report(claim)
    return summary


def _estimate(workers: runners.Workers, this: Run, plan: Plan) -> None:
    claim, request, settings = workers.store.claim, this.request, this.settings
    fits = phases.fit_global_stage(workers, plan, settings)
    if request.reaches("country") and settings.model == "reference" and not request.global_only:
        fits |= phases.fit_country_stage(workers, plan, settings, fits)
    this.steps += fits.values()
    marts.record_fits(claim, this.steps)
    if request.reaches("eval"):
        selection = marts.select_stages(claim, settings.model)
    if request.reaches("agg"):
        projections = phases.project_draws(workers, plan, settings, fits, selection)
        this.steps += [*projections, *phases.weigh_draws(workers, plan, settings, projections)]
        marts.build_results(claim, this.steps, settings)
