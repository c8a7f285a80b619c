"""The notes that a run leaves in Prefect's UI."""

import re

from prefect.artifacts import create_markdown_artifact

from smokecast import digest, findings, warehouse
from smokecast.changes import Comparison
from smokecast.errors import InputError
from smokecast.results import InputSummary, Page, RunSummary, StudySummary


def note_inputs(inputs: InputSummary) -> None:
    heading = digest.accepted(inputs)
    _note("validation", [heading, *digest.inputs(inputs), *digest.warnings(inputs.warnings)])


def note_refusal(error: InputError) -> None:
    _note("validation", [str(error), *digest.problems(error)])


def note_results(run: RunSummary) -> None:
    if run.outcome == "unchanged":
        _note("changes", [f"Nothing has changed since run {run.run_id}, which stays published."])
    if run.outcome in ("unchanged", "stopped"):
        return
    heading: Page = [f"Run {run.run_id}: {run.outcome}", *([run.caveat] if run.caveat else [])]
    with warehouse.reading(run.warehouse) as connection:
        fits = [*digest.convergence(connection), digest.hardest_fits(connection)]
        _note("convergence", [*heading, *fits, *digest.warnings(run.warnings)])
        if run.outcome == "published":
            _note("headline", [*heading, digest.headline(connection)])
            is_first = warehouse.find_run(connection)["replaced_run_id"] is None
            _note(
                "changes",
                [*heading, "This is the first."] if is_first else Comparison(connection).page(),
            )


def note_study(study: StudySummary) -> None:
    with warehouse.reading(study.warehouse) as connection:
        page = findings.PAGES[study.kind](connection)
    _note(study.kind, [*filter(None, [study.caveat]), *page, *digest.warnings(study.warnings)])


def markdown(page: Page) -> str:
    paragraphs = []
    for part in page:
        if isinstance(part, str):
            paragraphs.append(_escape(part))
            continue
        header, *rows = (
            [_escape(digest.cell(x)) for x in row] for row in (part.header, *part.rows)
        )
        lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
        paragraphs += [f"**{_escape(part.title)}**", "\n".join(lines)]
    return "\n\n".join(paragraphs)


def _note(key: str, page: Page) -> None:
    create_markdown_artifact(markdown(page), key=key)


def _escape(text: str) -> str:
    """Survey titles and file names must not become links, images or tags."""
    return re.sub(
        r"[\\`*_\[\]<>|&!#~]", lambda match: f"&#{ord(match[0])};", " ".join(text.split())
    )
