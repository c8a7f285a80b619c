"""Runs a command for only as long as its starter lives: `python supervisor.py COMMAND...`

A process that is killed outright cannot stop its children. But the system does close its end of a
pipe, and this small process, which holds the other end as standard input, then stops them for it.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

GRACE_SECONDS = 8


def main(command: list[str]) -> int:
    """Run the command until it ends, standard input closes or SIGTERM comes; return its status."""
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, process_group=0)
    is_over = threading.Event()

    def end_after(wait_fn: Callable[[], object]) -> None:
        wait_fn()
        is_over.set()

    for wait_fn in (lambda: os.read(0, 1), child.wait):
        threading.Thread(target=end_after, args=[wait_fn], daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: is_over.set())
    is_over.wait()

    with suppress(ProcessLookupError, subprocess.TimeoutExpired):
        os.killpg(child.pid, signal.SIGTERM)
        child.wait(GRACE_SECONDS)
    with suppress(ProcessLookupError):
        os.killpg(child.pid, signal.SIGKILL)
    return child.wait()


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
