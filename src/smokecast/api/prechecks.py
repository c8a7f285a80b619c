"""Finds what is wrong with a request before Prefect's server, which is slow to start, is needed.

The tasks are imported late, and called as plain functions.
"""

import json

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
from smokecast.storage import publishing, warehouse
from smokecast.storage.analysis_record import Analysis
from smokecast.storage.workspace import Workspace


def check_run(request: Request, settings: Settings) -> None:
    """Check a run's inputs and hand them to its flow, unless the published run has the same."""
    workspace = Workspace.at(request.workspace)
    if _repeats_published(workspace, request, settings):
        return
    with progress.step("Check inputs"):
        checked = run_inputs.check(workspace, request, settings)
    if workspace.warehouse.exists():
        from smokecast.tasks.estimates.record import guard_published

        guard_published(workspace, request, checked.summary)
    handover.put(run_inputs.key(request, settings, checked.hashes), checked)


def check_analysis(request: AnalysisRequest) -> None:
    """Take an analysis's first steps on a copy of the warehouse, which is then thrown away.

    The tables that they read are handed to the flow.
    """
    with (
        publishing.editing(request.workspace) as workspace,
        progress.step("Check the request"),
        progress.hidden(),
    ):
        match request:
            case BacktestRequest():
                _check_backtest(Analysis.begin("backtest", workspace, request), request)
            case CompareRequest():
                from smokecast.tasks.compare import record_comparison

                record_comparison.fn(Analysis.begin("compare", workspace, request), request)
            case TransitionsRequest():
                _check_transitions(Analysis.begin("transitions", workspace, request), request)
            case ImpactRequest():
                _check_impact(Analysis.begin("impact", workspace, request), request)


def _repeats_published(workspace: Workspace, request: Request, settings: Settings) -> bool:
    """Return whether the published run had the same files, options, settings and code."""
    current = warehouse.current_run(workspace.warehouse)
    if current is None or not request.reaches("agg"):
        return False
    hashes = run_inputs.hash_files(request, settings)
    if set(hashes.values()) != set(json.loads(current["input_hashes"]).values()):
        return False
    from smokecast.tasks.estimates.record import Run

    return Run(request, settings).key(hashes) == current["run_key"]


def _check_backtest(analysis: Analysis, request: BacktestRequest) -> None:
    from smokecast.tasks.backtest import sources, splits

    files = sources.match(request.score_only, list(sources.read_digests.fn(analysis)))
    splits.prepare.fn(analysis, request, files)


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
