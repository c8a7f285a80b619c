"""Finds what is wrong with a request before Prefect's server, which is slow to start, is needed.

The tasks are imported late, and called as plain functions.
"""

from smokecast.core import handover, progress
from smokecast.core.request import (
    AnalysisRequest,
    BacktestRequest,
    CompareRequest,
    ImpactRequest,
    Request,
    TransitionsRequest,
)
from smokecast.core.settings import Settings
from smokecast.inputs import run_inputs
from smokecast.storage import published_run, publishing, stand_in
from smokecast.storage.analysis_record import Analysis
from smokecast.storage.workspace import Workspace


def check_run(request: Request, settings: Settings) -> None:
    """Check a run's inputs, and hand them to its flow."""
    workspace = Workspace.at(request.workspace)
    with progress.step("Check inputs"):
        checked = run_inputs.check(workspace, request, settings)
    published_run.guard_published(workspace, request, checked.summary)
    handover.put(run_inputs.key(request, settings, checked.hashes), checked)


def check_analysis(request: AnalysisRequest) -> None:
    """Take an analysis's first steps on a stand-in for its candidate warehouse.

    The tables that they read are handed to the flow.
    """
    with (
        publishing.editing(request.workspace) as workspace,
        progress.step("Check the request"),
        progress.hidden(),
        stand_in.candidate(workspace),
    ):
        match request:
            case BacktestRequest():
                _check_backtest(Analysis.begin("backtest", workspace, request), request)
            case CompareRequest():
                _check_compare(Analysis.begin("compare", workspace, request), request)
            case TransitionsRequest():
                _check_transitions(Analysis.begin("transitions", workspace, request), request)
            case ImpactRequest():
                _check_impact(Analysis.begin("impact", workspace, request), request)


def _check_backtest(analysis: Analysis, request: BacktestRequest) -> None:
    from smokecast.tasks.backtest import sources, splits

    files = sources.match(request.score_only, list(sources.read_digests.fn(analysis)))
    splits.prepare.fn(analysis, request, files)


def _check_compare(analysis: Analysis, request: CompareRequest) -> None:
    from smokecast.tasks.compare import load_estimates

    load_estimates(analysis, request)


def _check_transitions(analysis: Analysis, request: TransitionsRequest) -> None:
    from smokecast.tasks.transitions import inputs

    specification, _ = inputs.read_request.fn(analysis, request)
    inputs.prepare.fn(analysis, specification, request.mortality)


def _check_impact(analysis: Analysis, request: ImpactRequest) -> None:
    from smokecast.tasks.impact import inputs
    from smokecast.tasks.transitions.inputs import prepare, repeat_last

    plan = inputs.prepare.fn(analysis, request)
    repeat_last(analysis, request.mortality, prepare.fn)
    inputs.require_death_rates.fn(analysis, plan.countries)
