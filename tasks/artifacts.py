"""The Markdown artifacts that a run or an analysis leaves in Prefect's UI."""

import re

from prefect.artifacts import create_markdown_artifact

from smokecast.core.errors import InputError
from smokecast.core.results import AnalysisSummary, InputSummary, RunSummary
from smokecast.reports.text import analysis_summary, run_summary
from smokecast.reports.text.page import Page
from smokecast.reports.text.run_diff import Comparison
from smokecast.storage import warehouse


def note_inputs(inputs: InputSummary) -> None:
    """Record a summary of the accepted inputs as the `validation` artifact."""
    heading = run_summary.accepted(inputs)
    _note(
        "validation", [heading, *run_summary.inputs(inputs), *run_summary.warnings(inputs.warnings)]
    )


def note_refusal(error: InputError) -> None:
    """Record why the inputs were refused as the `validation` artifact."""
    _note("validation", [str(error), *run_summary.problems(error)])


def note_results(run: RunSummary) -> None:
    """Record a run's convergence, headline results and changes as artifacts."""
    if run.outcome == "unchanged":
        _note("changes", [f"Nothing has changed since run {run.run_id}, which stays published."])
    if run.outcome in ("unchanged", "stopped"):
        return
    heading: Page = [f"Run {run.run_id}: {run.outcome}", *([run.caveat] if run.caveat else [])]
    with warehouse.reading(run.warehouse) as connection:
        fits = [*run_summary.convergence(connection), run_summary.hardest_fits(connection)]
        _note("convergence", [*heading, *fits, *run_summary.warnings(run.warnings)])
        if run.outcome == "published":
            _note("headline", [*heading, *run_summary.results(connection)])
            is_first = warehouse.find_run(connection)["replaced_run_id"] is None
            _note(
                "changes",
                [*heading, "This is the first."] if is_first else Comparison(connection).page(),
            )


def note_analysis(analysis: AnalysisSummary) -> None:
    """Record an analysis's summary as an artifact named after its kind."""
    with warehouse.reading(analysis.warehouse) as connection:
        page = analysis_summary.PAGES[analysis.kind](connection)
    _note(
        analysis.kind,
        [*filter(None, [analysis.caveat]), *page, *run_summary.warnings(analysis.warnings)],
    )


def markdown(page: Page) -> str:
    """Render a page's paragraphs and tables as Markdown."""
    paragraphs = []
    for part in page:
        if isinstance(part, str):
            paragraphs.append(_escape(part))
            continue
        header, *rows = (
            [_escape(run_summary.cell(x)) for x in row] for row in (part.header, *part.rows)
        )
        lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
        paragraphs += [f"**{_escape(part.title)}**", "\n".join(lines)]
    return "\n\n".join(paragraphs)


def _note(key: str, page: Page) -> None:
    create_markdown_artifact(markdown(page), key=key)


def _escape(text: str) -> str:
    """Escape text, so that survey titles and file names cannot become links, images or tags."""
    return re.sub(
        r"[\\`*_\[\]<>|&!#~]", lambda match: f"&#{ord(match[0])};", " ".join(text.split())
    )
