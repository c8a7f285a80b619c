"""What the benchmarks share."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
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


def in_folder(main_fn: Callable[[Path], None]) -> None:
    """Work in the folder that the command line names, or else in one that is not kept."""
    with tempfile.TemporaryDirectory() as scratch:
        main_fn(Path(sys.argv[1] if sys.argv[1:] else scratch))
