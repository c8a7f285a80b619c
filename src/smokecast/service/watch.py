"""Notices changes in the input folder, and tells Prefect."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import httpx
from prefect import get_client
from prefect.events import Event, Resource

from smokecast.core import downloads
from smokecast.core.errors import InputError
from smokecast.storage import input_folder

# The trigger in prefect.yaml listens for these.
EVENT, RESOURCE = "smokecast.data.changed", "smokecast.inputs"
POLL_SECONDS = 1

Say = Callable[[str], None]


class Watcher:
    """The watcher polls a folder, because network drives do not announce their changes.

    Files found at the start count as new, so that nothing dropped while it was down is missed.
    """

    def __init__(self, folder: Path, say: Say) -> None:
        self._folder, self._say = folder, say
        self._announced: dict[str, tuple[int, int]] = {}
        self._wait_reason = ""

    def poll(self, emit_fn: Callable[[list[str]], None]) -> None:
        """Call `emit_fn` with the names of the changed files, once all files are complete."""
        try:
            # A publisher's release may be several files, which must be fitted together.
            if downloads.is_fetching(self._folder):
                return self._wait("a fetch is under way")
            paths = input_folder.listing(self._folder)
            state = {path.name: (path.stat().st_size, path.stat().st_ctime_ns) for path in paths}
            if state == self._announced or not state or any(map(input_folder.is_arriving, paths)):
                self._wait_reason = ""
                return None
            if cut := [path.name for path in paths if input_folder.is_cut_short(path)]:
                return self._wait(f"{', '.join(cut)} is incomplete")
            names = sorted({name for name, _ in state.items() ^ self._announced.items()})
            emit_fn(names)
        except (OSError, httpx.HTTPError) as error:
            return self._wait(str(error))
        self._announced, self._wait_reason = state, ""
        return self._say(f"Asked for a refresh: {', '.join(names)}")

    def _wait(self, reason: str) -> None:
        """Report the reason for waiting, unless it is the same as last time."""
        if reason != self._wait_reason:
            self._say(f"Waiting: {reason}")
        self._wait_reason = reason


def watch(folder: Path, say: Say) -> Iterator[None]:
    """Poll the folder for ever, yielding after each poll."""
    if not folder.is_dir():
        raise InputError(f"The input folder {folder} does not exist.")
    watcher = Watcher(folder, say)
    while True:
        watcher.poll(_emit)
        yield
        time.sleep(POLL_SECONDS)


def _emit(names: list[str]) -> None:
    """Post the event. Prefect's `emit_event` only queues it, and loses it if the server is down."""
    resource = Resource({"prefect.resource.id": RESOURCE})
    event = Event(event=EVENT, resource=resource, payload={"files": names})
    with get_client(sync_client=True) as client:
        client.request("POST", "/events", json=[event.model_dump(mode="json")])
