"""Compares external estimates with the published ones."""

from prefect import flow

from smokecast.core.request import CompareRequest
from smokecast.core.results import AnalysisSummary
from smokecast.flows.support.analysis import run_analysis
from smokecast.tasks.compare import record_comparison


@flow(name="smokecast-compare")
def compare(request: CompareRequest) -> AnalysisSummary:
    """Publish the given estimates, and a view of them beside the run's."""
    return run_analysis("compare", request, record_comparison)
