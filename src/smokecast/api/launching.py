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
    """Call the flow that `import_fn` returns. It is imported while a temporary server starts.

    `check_fn` refuses a wrong request before that.
    """
    from smokecast.core import handover, progress, startup
    from smokecast.core.errors import is_transient, reporting_full_disk
    from smokecast.storage import warehouse
    from smokecast.storage.workspace import Workspace

    workspace = Workspace.at(root)
    warehouse.current_run(workspace.warehouse)  # refuses a newer format before touching it
    with ExitStack() as stack:
        stack.enter_context(handover.opened())
        try:
            with reporting_full_disk():
                workspace.create()
                check_fn()
        except Exception as error:
            # The flow makes the same checks, and can retry them.
            if not is_transient(error):
                raise
        with progress.step("Start"), startup.long_lived():
            from smokecast.service.server import connected

            stack.enter_context(connected(workspace, meanwhile_fn=import_fn))
            flow = import_fn()
        return flow(request)
