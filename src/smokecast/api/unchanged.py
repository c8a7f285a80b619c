"""Answers a run that has nothing to fit, without Prefect or the numerical libraries."""

from smokecast.core.request import Request
from smokecast.core.results import RunSummary
from smokecast.core.settings import Settings
from smokecast.reports import building
from smokecast.storage import candidate, published_run, publishing, retention
from smokecast.storage.workspace import Workspace


def answer(request: Request, settings: Settings) -> RunSummary | None:
    """Do what the flow does if the request repeats the published run, or else return None."""
    # Without the lock at first, so that wrong inputs need not wait for another run to be refused.
    if not published_run.is_repeated(Workspace.at(request.workspace), request, settings):
        return None
    with publishing.editing(request.workspace) as workspace:
        candidate.migrate(workspace)
        if summary := published_run.find_unchanged(workspace, request, settings):
            retention.prune_runs(workspace, settings.retention.runs)
            if request.reaches("viz"):
                summary.report = building.current_report(workspace)
        return summary
