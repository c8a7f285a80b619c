"""What a target is worth: cases, deaths and years of life."""

from prefect import flow

from smokecast import sql
from smokecast.core.errors import InputError
from smokecast.core.request import ImpactRequest
from smokecast.core.results import AnalysisSummary
from smokecast.flows import transitions
from smokecast.flows.support import runners
from smokecast.flows.support.locking import locked_workspace
from smokecast.storage import analysis_registry
from smokecast.storage.analysis_record import Analysis
from smokecast.storage.step_cache import Stored
from smokecast.tasks import artifacts
from smokecast.tasks.impact import inputs, simulate, tables
from smokecast.tasks.impact.inputs import ImpactPlan
from smokecast.tasks.transitions import inputs as transitions_plan

BATCH = 5  # iterations a task


@flow(name="smokecast-impact")
def impact(request: ImpactRequest) -> AnalysisSummary:
    with locked_workspace(request.workspace) as workspace:
        analysis = Analysis.begin("impact", workspace, request)
        plan = inputs.prepare(analysis, request)
        _need_transitions(analysis, request, plan.countries)
        if not analysis.is_published():
            steps = _simulate(analysis, plan)
            analysis.steps += [step for each in steps.values() for step in each]
            analysis.warnings += sorted(plan.risks.notes)
            tables.record(analysis, plan, steps)
        summary = analysis.publish()
    artifacts.note_analysis(summary)
    return summary


def _need_transitions(analysis: Analysis, request: ImpactRequest, countries: list[str]) -> None:
    """Compute them, unless they are there, fresh, and from the same death rates."""
    rates, description, chosen = transitions_plan.repeat_last(analysis, request.mortality)
    with sql.connect(analysis.workspace.candidate) as connection:
        known = sql.column(connection, "select distinct country from mortality")
    if lacking := [country for country in countries if country not in known]:
        raise InputError(
            f"There are no death rates for {', '.join(lacking)}. Give them to --mortality."
        )
    transitions.estimate(rates, description, [*chosen, *countries])
    with sql.connect(analysis.workspace.candidate) as connection:
        theirs = analysis_registry.current(connection)["transitions"]["own_caveat"]
    analysis.caveats += theirs.split("; ") if theirs else []


def _simulate(analysis: Analysis, plan: ImpactPlan) -> dict[str, list[Stored]]:
    settings, seed, steps = analysis.settings.impact, analysis.settings.seed, {}
    with runners.started(analysis.settings.compute, analysis.workspace) as workers:
        for code in plan.countries:
            with sql.connect(analysis.workspace.candidate) as connection:
                country = inputs.country(connection, code, plan, settings)
                draws = inputs.draws(connection, code, plan, settings.iterations, seed)
            futures = {
                first: workers.submit(
                    simulate.simulate,
                    workers.store,
                    code,
                    country,
                    first,
                    draws[first : first + BATCH],
                    plan.scenarios,
                    settings.people,
                    seed,
                )
                for first in range(0, len(draws), BATCH)
            }
            done = runners.gather(f"Simulate {code}", futures)
            steps[code] = [step for each in done.values() for step in each]
    return steps
