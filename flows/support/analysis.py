"""The sequence that every analysis follows: lock, compute, publish and report."""

from collections.abc import Callable
from typing import TypeVar

from smokecast.core.choices import AnalysisKind
from smokecast.core.request import AnalysisRequest
from smokecast.core.results import AnalysisSummary
from smokecast.flows.support.locking import locked_workspace
from smokecast.storage.analysis_record import Analysis
from smokecast.tasks import artifacts
from smokecast.tasks.reporting import revise_report

Request = TypeVar("Request", bound=AnalysisRequest)


def run_analysis(
    kind: AnalysisKind, request: Request, compute_fn: Callable[[Analysis, Request], None]
) -> AnalysisSummary:
    """Have `compute_fn` add its tables to a copy of the warehouse, and publish that copy."""
    with locked_workspace(request.workspace) as workspace:
        analysis = Analysis.begin(kind, workspace, request)
        compute_fn(analysis, request)
        publication = analysis.publish()
        summary = publication.summary
        summary.report = revise_report(workspace, publication.old_version, publication.kinds, kind)
    artifacts.note_analysis(summary)
    return summary
