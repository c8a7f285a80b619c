"""Runs a flow in this process, connected to a Prefect server."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

Request = TypeVar("Request")
Summary = TypeVar("Summary")


def run_flow(
    import_fn: Callable[[], Callable[[Request], Summary]], request: Request, root: Path
) -> Summary:
    """Call the flow that `import_fn` returns. It is imported while a temporary server starts."""
    from smokecast.core import progress
    from smokecast.storage import warehouse
    from smokecast.storage.workspace import Workspace

    with ExitStack() as stack:
        with progress.step("Start"):
            from smokecast.service.server import connected

            workspace = Workspace.at(root)
            warehouse.current_run(workspace.warehouse)  # refuses a newer format before touching it
            stack.enter_context(connected(workspace, meanwhile_fn=import_fn))
            flow = import_fn()
        return flow(request)
