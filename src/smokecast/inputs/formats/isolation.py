"""Runs a reader in a process of its own, because a damaged file can crash or hang its library.

A few wrong bytes in an SPSS file crash ReadStat, and a loop among an .xls file's sectors holds
xlrd for ever. Neither can be caught as an exception.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from smokecast.inputs.formats.sheet import MEGABYTE, SAVE_AS, Contents, Unreadable, damaged

SECONDS, SECONDS_PER_MEGABYTE = 30, 20  # far more than a sound file needs on a busy machine
READY = b"ready"


def read(
    module: Literal["labelled", "old_workbook"], path: Path, *arguments: object
) -> list[Contents]:
    """Return what `read(path, *arguments)` of a module in this package returns."""
    seconds = SECONDS + SECONDS_PER_MEGABYTE * path.stat().st_size / MEGABYTE
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__, module],
            input=pickle.dumps((path, *arguments)),
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            timeout=seconds,
            check=False,
        )
    except subprocess.TimeoutExpired:
        cause = f"was not read in {seconds:.0f} seconds, and is probably damaged"
        raise Unreadable(cause, SAVE_AS) from None
    if not child.stdout.startswith(READY):  # The file is not to blame for a missing library.
        reason = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise Unreadable(f"cannot be read, as its reader did not start: {reason}", SAVE_AS)
    if child.returncode:
        raise damaged()
    result = pickle.loads(child.stdout.removeprefix(READY))
    if isinstance(result, Unreadable):
        raise result
    return result


def _reader(module: str) -> Callable[..., list[Contents]]:
    """Import a reader. Statements do it, because the cache finds source files by following them."""
    if module == "labelled":
        from smokecast.inputs.formats import labelled

        return labelled.read
    from smokecast.inputs.formats import old_workbook

    return old_workbook.read


def _serve(module: str) -> None:
    """Answer one request. Any other exception ends the process, and so counts as damage."""
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # What a library prints must not mix with the answer.
        read_fn = _reader(module)
        answer.write(READY)
        answer.flush()
        result: list[Contents] | Unreadable
        try:
            result = read_fn(*pickle.load(sys.stdin.buffer))
        except Unreadable as fault:
            result = fault
        except MemoryError:
            result = Unreadable("is damaged, or too large for the memory", SAVE_AS)
        pickle.dump(result, answer)


if __name__ == "__main__":
    _serve(sys.argv[1])
