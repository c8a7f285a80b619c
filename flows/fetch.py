"""Downloads the publishers' files into the input folder."""

from pathlib import Path

from prefect import flow
from prefect.artifacts import create_markdown_artifact

from smokecast.core.fetch_results import FetchError, FetchOutcome, FetchSummary
from smokecast.fetching import catalogue, updating
from smokecast.reports.text import fetch_summary
from smokecast.tasks.artifacts import markdown
from smokecast.tasks.fetch import fetch_source


@flow(name="smokecast-fetch")
def fetch(
    inputs: str = "data", sources: list[str] | None = None, config: str | None = None
) -> FetchSummary:
    """Fetch each source in turn, and fail at the end if any of them did."""
    folder = Path(inputs)
    settings = catalogue.folder_settings(folder, config)
    summary = FetchSummary(folder, [])
    with updating.turn(folder):
        for source in catalogue.choose(sources, settings):
            state = fetch_source(source.name, folder, settings.fetch, return_state=True)
            result = state.result(raise_on_failure=False)
            # Not even a fault that nobody foresaw may stop the other sources.
            if isinstance(result, Exception):
                result = [FetchOutcome(source.name, "", "", "failed", str(result) or repr(result))]
            summary.outcomes += result
    create_markdown_artifact(markdown(fetch_summary.page(summary)), key="downloads")
    if summary.failed:
        raise FetchError(summary)
    return summary
