"""What the benchmarks share."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    """A cost is a command's wall time, CPU time and peak memory."""

    seconds: float
    cpu_seconds: float
    gigabytes: float  # the peak of the largest process

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.1f} s of CPU), {self.gigabytes:.2f} GB"


def measure(*arguments: object) -> Cost:
    """Run a command of smokecast as a user would, process start included."""
    # A process inherits its parent's peak memory, so the command is started by a fresh, small one.
    script = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9)
"""
    command = [sys.executable, "-m", "smokecast", *map(str, arguments)]
    started = time.monotonic()
    output = subprocess.check_output([sys.executable, "-S", "-c", script, *command])
    return Cost(time.monotonic() - started, *map(float, output.split()))


@contextmanager
def cold() -> Iterator[None]:
    """Give the processes that start inside the block empty compilation caches."""
    original = os.environ.copy()
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(original)


def gigabytes_in(folder: Path) -> float:
    """Return the total size of the files under `folder`."""
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e9


def in_folder(main_fn: Callable[[Path], None]) -> None:
    """Work in the folder that the command line names, or else in one that is not kept."""
    with tempfile.TemporaryDirectory() as scratch:
        main_fn(Path(sys.argv[1] if sys.argv[1:] else scratch))
