"""The summary of a fetch, or of a check of the services."""

from smokecast.core.downloads import MANIFEST
from smokecast.core.fetch_results import FetchOutcome, FetchSummary
from smokecast.core.formatting import counted, name_some
from smokecast.reports.text.page import Page, TextTable


def page(summary: FetchSummary) -> Page:
    """Return a table of the outcomes, the notes on them, and what has changed."""
    outcomes = summary.outcomes
    if summary.is_check:
        checks = [(each.source, each.status, each.url.partition("?")[0]) for each in outcomes]
        return [TextTable("", ("source", "answer", "address"), checks), *_notes(outcomes)]

    rows = [
        (each.source, each.file, _status(each), "" if each.rows is None else f"{each.rows:,}")
        for each in outcomes
    ]
    if summary.changed:
        ending = (
            f"{counted(len(summary.changed), 'file')} changed in {summary.folder}. "
            f"{MANIFEST} there gives each one's address and licence terms."
        )
    else:
        ending = f"Nothing has changed in {summary.folder}."
    return [
        TextTable("", ("source", "file", "outcome", "rows"), rows),
        *_notes(outcomes),
        "",
        ending,
    ]


def _status(outcome: FetchOutcome) -> str:
    is_kept = outcome.status == "failed" and outcome.rows is not None
    return "failed, old file kept" if is_kept else outcome.status


def _notes(outcomes: list[FetchOutcome]) -> Page:
    """Give each note once, after the files that it is about."""
    names: dict[tuple[str, str], list[str]] = {}
    for each in outcomes:
        if each.note:
            names.setdefault((each.source, each.note), []).append(each.file or each.source)
    notes = [f"{name_some(files, 2)}: {note}" for (_, note), files in names.items()]
    return ["", *notes] if notes else []
