"""The commands. Their docstrings are the help lines, and slow imports wait until needed."""

import signal
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

from smokecast import api, sql
from smokecast.api.demonstration import demo_impact
from smokecast.cli import terminal
from smokecast.core import progress
from smokecast.core.choices import ChangeKind
from smokecast.core.errors import InputError
from smokecast.core.fetch_results import FetchError
from smokecast.core.results import AnalysisSummary
from smokecast.reports import building
from smokecast.reports.text import fetch_summary, project_summary, run_diff
from smokecast.storage import candidate, publishing, warehouse
from smokecast.storage.workspace import Workspace


def init(workspace: str, **options: Any) -> None:
    """start a project: settings, and a template workbook for your own surveys"""
    terminal.show(project_summary.page(api.init(**options)))


def fetch(sources: Sequence[str] = (), **options: Any) -> None:
    """download the published surveys, and the UN's population and life tables"""
    try:
        with progress.shown():
            summary = api.fetch(sources or None, **options)
    except FetchError as error:
        terminal.show(fetch_summary.page(error.summary))
        raise
    terminal.show(fetch_summary.page(summary))


def demo(impact: bool = False, **options: Any) -> None:
    """simulate inputs and run the quick profile on them"""
    with progress.shown():
        summary = api.demo(**options)
    terminal.show_run(summary)
    if impact:
        _analyse(demo_impact, {"workspace": options["workspace"]})


def run(**options: Any) -> None:
    """fit the model, project, and publish the warehouse"""
    with progress.shown():
        summary = api.run(**options)
    terminal.show_run(summary)


def validate(**options: Any) -> None:
    """check the inputs without fitting"""
    with progress.shown():
        summary = api.validate(**options)
    terminal.show_validation(summary)


def query(workspace: str, text: str, format: str, unpublished: bool = False) -> None:
    """run read-only SQL on the warehouse"""
    # DuckDB does not always notice Ctrl-C, and a reader has nothing to tidy: let it kill us.
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        with warehouse.querying(Workspace.at(workspace), text, unpublished) as (relation, caveat):
            terminal.show_rows(relation, format, [caveat] if caveat else [])
    finally:
        signal.signal(signal.SIGINT, handler)


def report(workspace: str) -> None:
    """rebuild the published run's report"""
    with progress.shown():
        page = api.report(workspace)
    terminal.show([f"Report: {page}"])


def export(workspace: str) -> None:
    """write the R pipeline's CSV files, and the posteriors for ArviZ"""
    with progress.shown():
        folder = api.export(workspace)
    terminal.show([f"Exports: {folder}", *(folder / "README.txt").read_text().splitlines()])


def backtest(**options: Any) -> None:
    """score the models' forecasts of held-out surveys"""
    _analyse(api.backtest, options)


def compare(estimates: Sequence[str] = (), **options: Any) -> None:
    """compare external estimates with the published ones"""
    _analyse(api.compare, options | {"estimates": estimates or None})


def transitions(**options: Any) -> None:
    """estimate the rates of smoking initiation and cessation"""
    _analyse(api.transitions, options)


def impact(**options: Any) -> None:
    """simulate the cases and deaths that policies would avert, and the life-years gained"""
    _analyse(api.impact, options)


def simulate(workspace: str, **options: Any) -> None:
    """write simulated surveys, population, true values and health inputs"""
    print("Wrote simulated data:", *api.simulate(**options), sep="\n  ")


def serve(**options: Any) -> None:
    """run Prefect, and refresh nightly and whenever the input folder changes"""
    from smokecast.service.serve import serve_all

    serve_all(_say, **options)


def watch(workspace: str, **options: Any) -> None:
    """tell your own Prefect server when the input folder changes"""
    from smokecast.service.serve import watch_only

    watch_only(_say, **options)


def history(workspace: str) -> None:
    """list the published runs"""
    query(workspace, sql.read("reading/history"), "table")


def diff(
    workspace: str,
    before: str | None,
    after: str | None,
    format: str,
    show: ChangeKind | None = None,
) -> None:
    """show what changed between two runs"""
    if show is None and format != "table":
        raise InputError(f"--format {format} needs --show to say which changes to list.")
    with warehouse.reading(Workspace.at(workspace).warehouse) as connection:
        comparison = run_diff.Comparison(connection, before, after)
        if show:
            terminal.show_rows(comparison.listing(show), format, [*comparison.caveats()])
        else:
            terminal.show(comparison.page())


def republish(workspace: str, run_id: str) -> None:
    """make an earlier run the published one"""
    with progress.shown(), publishing.editing(workspace) as locked:
        caveat = publishing.republish(locked, run_id)
        building.report(locked)
    terminal.show([f"Run {run_id} is now the published one.", *([caveat] if caveat else [])])


def migrate(workspace: str) -> None:
    """update a workspace that was moved, or written in an older format"""
    terminal.show(["Migrated." if _migrate(workspace) else "The workspace is up to date."])


def mend(workspace: str) -> None:
    """do the same as migrate (its earlier name)"""
    terminal.show(["Mended." if _migrate(workspace) else "Nothing needed mending."])


def _migrate(workspace: str) -> bool:
    with progress.shown(), publishing.editing(workspace) as locked:
        return candidate.migrate(locked)


def _analyse(analysis_fn: Callable[..., AnalysisSummary], options: dict[str, Any]) -> None:
    """Run an analysis with its progress shown, and print its summary."""
    with progress.shown():
        summary = analysis_fn(**options)
    terminal.show_analysis(summary)


def _say(message: str) -> None:
    print(time.strftime("%Y-%m-%d %H:%M:%S"), message, file=sys.stderr, flush=True)
