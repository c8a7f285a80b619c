"""A flow's hold on its workspace."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

from smokecast import history
from smokecast.errors import InputError, reporting_full_disk
from smokecast.tasks import artifacts
from smokecast.workspace import Claim, Workspace


@contextmanager
def claimed(root: Path) -> Iterator[Claim]:
    # The steps limit BLAS to one thread. This restores the caller's number afterwards.
    with reporting_full_disk(), Workspace.at(root).claimed() as claim, threadpool_limits():
        history.mend(claim)
        try:
            yield claim
        except InputError as error:
            artifacts.note_refusal(error)
            raise
