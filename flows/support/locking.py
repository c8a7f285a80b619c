"""The workspace lock that a flow holds while it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

from smokecast.core.errors import InputError, reporting_full_disk
from smokecast.storage import candidate
from smokecast.storage.workspace import LockedWorkspace, Workspace
from smokecast.tasks import artifacts


@contextmanager
def locked_workspace(root: Path) -> Iterator[LockedWorkspace]:
    """Lock and migrate a workspace, and record any refused input as an artifact."""
    # The steps limit BLAS to one thread. This restores the caller's number afterwards.
    with reporting_full_disk(), Workspace.at(root).locked() as workspace, threadpool_limits():
        candidate.migrate(workspace)
        try:
            yield workspace
        except InputError as error:
            artifacts.note_refusal(error)
            raise
