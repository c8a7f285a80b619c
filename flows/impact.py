"""Simulates the cases and deaths that policies would avert, and the life-years gained."""

from prefect import flow

from smokecast.core.request import ImpactRequest
from smokecast.core.results import AnalysisSummary
from smokecast.flows import transitions
from smokecast.flows.support import runners
from smokecast.flows.support.analysis import run_analysis
from smokecast.storage.analysis_record import Analysis
from smokecast.storage.step_cache import Stored
from smokecast.tasks.impact import inputs, simulate, tables
from smokecast.tasks.impact.inputs import ImpactPlan
from smokecast.tasks.transitions.inputs import repeat_last

BATCH = 5  # iterations per task


@flow(name="smokecast-impact")
def impact(request: ImpactRequest) -> AnalysisSummary:
    """Run the microsimulation on the published run's draws, and publish its results."""
    return run_analysis("impact", request, _compute)


def _compute(analysis: Analysis, request: ImpactRequest) -> None:
    """Update the transition rates, then simulate, unless the same results are published."""
    plan = inputs.prepare(analysis, request)
    _refresh_transitions(analysis, request, plan.countries)
    if not analysis.is_published():
        with runners.started(analysis.settings.compute, analysis.workspace) as workers:
            steps = {code: _simulate(workers, analysis, plan, code) for code in plan.countries}
        analysis.steps += [step for each in steps.values() for step in each]
        analysis.warnings += sorted(plan.risks.notes)
        tables.record(analysis, plan, steps)


def _refresh_transitions(analysis: Analysis, request: ImpactRequest, countries: list[str]) -> None:
    """Estimate the transition rates, unless they are current and rest on the same death rates."""
    rates, specification, earlier_countries = repeat_last(analysis, request.mortality)
    inputs.require_death_rates(analysis, countries)
    if analysis.settings.areas.nation:
        analysis.warnings += rates.warnings  # of national death rates that stand in for an area's
    transitions.estimate(rates, specification, [*earlier_countries, *countries])
    analysis.inherit_caveats("transitions")


def _simulate(
    workers: runners.Workers, analysis: Analysis, plan: ImpactPlan, code: str
) -> list[Stored]:
    """Run one country's iterations in batches."""
    country, draws = inputs.load_country(analysis, plan, code)
    futures = {
        first: workers.submit(
            simulate.simulate,
            workers.store,
            code,
            country,
            first,
            draws[first : first + BATCH],
            plan.scenarios,
            analysis.settings.impact.people,
            analysis.settings.seed,
        )
        for first in range(0, len(draws), BATCH)
    }
    batches = runners.gather(f"Simulate {code}", futures).values()
    return [step for batch in batches for step in batch]
