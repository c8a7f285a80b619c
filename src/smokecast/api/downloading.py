"""Downloading the publishers' files."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from smokecast.api.arguments import PathLike
from smokecast.api.launching import run_flow
from smokecast.core.errors import InputError
from smokecast.core.fetch_results import FetchError, FetchSummary


def fetch(
    sources: str | Sequence[str] | None = None,
    inputs: PathLike = "data",
    workspace: PathLike = "workspace",
    *,
    config: PathLike | None = None,
    check: bool = False,
) -> FetchSummary:
    """Download the publishers' surveys, and the UN's population and life tables.

    A file is replaced only by one that differs from it and can be read. A file that you have
    written or edited is never replaced.

    Parameters
    ----------
    sources
        The names of the sources, such as "eurostat". The default is the setting `fetch.sources`,
        or else all that the project can use.
    inputs
        The folder to download into. It is created if need be.
    workspace
        The folder in which Prefect keeps its record of the fetch.
    config
        A TOML file of settings. The default is smokecast.toml in the input folder, if it is there.
    check
        Whether only to sample each service's answer, which takes seconds and stores no data.

    Returns
    -------
    FetchSummary
        What became of each file, or how each service answered.

    Raises
    ------
    FetchError
        If a source failed. The others were still fetched, and its `summary` says what happened.
    InputError
        If a setting or an option is wrong.

    Examples
    --------
    >>> summary = smokecast.fetch(["eurostat", "oecd"])  # doctest: +SKIP
    >>> smokecast.fetch("dsh")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    smokecast.core.errors.InputError: There is no source named dsh. The sources are eurostat, ...
    """
    from smokecast.core import downloads
    from smokecast.fetching import catalogue
    from smokecast.fetching.check import check_sources
    from smokecast.fetching.client import Client

    folder = Path(inputs).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and not a folder to download into.")
    settings = catalogue.folder_settings(folder, config)
    chosen = catalogue.choose([sources] if isinstance(sources, str) else sources, settings)
    if check:
        summary = FetchSummary(folder, check_sources(chosen, folder, settings.fetch), is_check=True)
        if summary.failed:
            raise FetchError(summary)
        return summary

    def check_request() -> None:
        """Refuse a damaged manifest, or a wrong proxy or certificate, before Prefect starts."""
        downloads.read(folder)
        Client(settings.fetch).close()

    def import_flow() -> Callable[[str], FetchSummary]:
        from smokecast.flows import fetch

        names = [source.name for source in chosen]
        return partial(fetch.fetch, sources=names, config=str(config) if config else None)

    return run_flow(import_flow, str(folder), Path(workspace), check_request)
