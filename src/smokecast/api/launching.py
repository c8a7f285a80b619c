"""Runs a flow in this process, connected to a Prefect server."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

Request = TypeVar("Request")
Summary = TypeVar("Summary")


def run_flow(
    import_fn: Callable[[], Callable[[Request], Summary]],
    request: Request,
    root: Path,
    check_fn: Callable[[], None] = lambda: None,
) -> Summary:
    """Call the flow that `import_fn` returns.

    A temporary server starts on another core while `check_fn` looks for a reason to refuse.
    """
    from smokecast.core import handover, progress, startup
    from smokecast.core.errors import is_transient, reporting_full_disk
    from smokecast.service import server
    from smokecast.storage import warehouse
    from smokecast.storage.workspace import Workspace

    workspace = Workspace.at(root)
    warehouse.current_run(workspace.warehouse)  # refuses a newer format before touching it
    with ExitStack() as stack:
        stack.enter_context(handover.opened())
        early = None
        try:
            with reporting_full_disk():
                workspace.create()
                early = stack.enter_context(server.starting(workspace))
                check_fn()
        except Exception as error:
            # The flow makes the same checks, and can retry them.
            if not is_transient(error):
                raise
        with progress.step("Start"), startup.long_lived():
            flow = import_fn()
            stack.enter_context(server.connected(workspace, early))
        return flow(request)
