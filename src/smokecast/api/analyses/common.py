"""What the analyses' functions share: finding the published run, and launching a flow on it."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from smokecast.api.arguments import (
    PathLike,
    Tables,
    table_files,
)
from smokecast.api.launching import run_flow
from smokecast.core.results import AnalysisSummary

if TYPE_CHECKING:
    from smokecast.core.request import AnalysisRequest

Request = TypeVar("Request", bound="AnalysisRequest")


def absolute_files(tables: Tables, role: str, workspace: PathLike) -> list[Path]:
    """Return absolute paths, since a later analysis may read them again from another folder."""
    return [path.resolve() for path in table_files(tables, role, workspace)]


def published_run(workspace: PathLike) -> dict[str, Any]:
    """Return the published run's row of `runs`, or raise an `InputError` if there is none."""
    from smokecast.storage import warehouse
    from smokecast.storage.workspace import Workspace

    with warehouse.reading(Workspace.at(workspace).warehouse) as connection:
        return warehouse.find_run(connection)


def launch(
    import_fn: Callable[[], Callable[[Request], AnalysisSummary]],
    kind: type[Request],
    options: dict[str, Any],
    run: dict[str, Any],
) -> AnalysisSummary:
    """Make a request of the options, check it, and run the flow that `import_fn` returns."""
    from smokecast.core.settings import parse

    request = parse(kind, options, "Wrong options")
    request.settings(run)  # a wrong setting need not wait for the slow imports

    def check() -> None:
        from smokecast.api.prechecks import check_analysis

        check_analysis(request)

    return run_flow(import_fn, request, request.workspace, check)
