"""Sets someone else's estimates beside the published ones."""

from prefect import flow

from smokecast.core.request import CompareRequest
from smokecast.core.results import AnalysisSummary
from smokecast.flows.support.locking import locked_workspace
from smokecast.storage.analysis_record import Analysis
from smokecast.tasks import artifacts
from smokecast.tasks.compare import record_comparison


@flow(name="smokecast-compare")
def compare(request: CompareRequest) -> AnalysisSummary:
    with locked_workspace(request.workspace) as workspace:
        analysis = Analysis.begin("compare", workspace, request)
        record_comparison(analysis, request.estimates)
        summary = analysis.publish()
    artifacts.note_analysis(summary)
    return summary
