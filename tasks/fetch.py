"""Fetches one source."""

from pathlib import Path

from smokecast.core.fetch_results import FetchOutcome
from smokecast.core.settings import FetchSettings
from smokecast.fetching import catalogue, updating
from smokecast.tasks.tracking import task, tracked


@task(name="fetch", task_run_name="fetch: {name}")
def fetch_source(name: str, folder: Path, settings: FetchSettings) -> list[FetchOutcome]:
    """Bring a source's files up to date.

    Requests are retried one by one, since retrying the task would ask again for every page.
    """
    return updating.update(catalogue.SOURCES[name], folder, settings, tracked)
