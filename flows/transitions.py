"""Estimates the rates of smoking initiation and cessation."""

from prefect import flow

from smokecast.core.request import TransitionsRequest
from smokecast.core.results import AnalysisSummary
from smokecast.flows.support import runners
from smokecast.flows.support.analysis import run_analysis
from smokecast.models.transitions.specification import Specification
from smokecast.storage.analysis_record import Analysis
from smokecast.tasks.transitions import fit, inputs, tables


@flow(name="smokecast-transitions")
def transitions(request: TransitionsRequest) -> AnalysisSummary:
    """Fit the compartment model to the published run's surveys, and publish its rates."""
    return run_analysis("transitions", request, _compute)


def estimate(analysis: Analysis, specification: Specification, countries: list[str] | None) -> None:
    """Fit each region and add the rates to the candidate warehouse, unless it has them already."""
    config = fit.TransitionConfig.from_settings(specification, analysis.settings)
    analysis.options |= config.as_options()
    regions = {region.name: region for region in inputs.split_by_region(analysis, countries)}
    if analysis.is_published():
        return
    with runners.started(analysis.settings.compute, analysis.workspace) as workers:
        futures = {
            name: workers.submit(fit.fit_region, workers.store, region, config)
            for name, region in regions.items()
        }
        done = runners.gather("Transitions", futures, lambda name: len(regions[name].children))
    analysis.steps += done.values()
    tables.record(analysis)


def _compute(analysis: Analysis, request: TransitionsRequest) -> None:
    """Read the model specification and the death rates, then estimate the rates."""
    specification, countries = inputs.read_request(analysis, request)
    inputs.prepare(analysis, specification, request.mortality)
    estimate(analysis, specification, countries)
