"""Measures a command together with every process that it starts. It needs Linux."""

import ctypes
import os
import resource
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

SAMPLE_SECONDS = 0.2
STRAGGLER_SECONDS = 60
PR_SET_CHILD_SUBREAPER = 36

Cost = dict[str, float]


def measure(command: Sequence[object], environment: Mapping[str, str], folder: Path) -> Cost:
    """Return the wall and CPU seconds, the share of the cores that was busy, and the peak memory.

    The memory, in GB, is the sum of the processes' resident sets, so shared pages count repeatedly.
    """
    # Orphans then become this process's children, and their CPU time is not lost.
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    earlier, before, started, peak = _descendants(), _cpu_seconds(), time.monotonic(), 0
    arguments = list(map(str, command))
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(arguments, stdout=log, stderr=log, env=environment, cwd=folder) as child,
    ):
        while child.returncode is None:
            peak = max(peak, sum(map(_resident_bytes, _descendants() - earlier)))
            with suppress(subprocess.TimeoutExpired):
                child.wait(SAMPLE_SECONDS)
        wall = time.monotonic() - started
        if child.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(arguments)} failed:\n{log.read()}")
    _, alive = psutil.wait_procs(_descendants() - earlier, STRAGGLER_SECONDS)
    if alive:
        raise SystemExit(f"{' '.join(arguments)} left {alive} running.")
    cpu = _cpu_seconds() - before
    busy = cpu / wall / len(os.sched_getaffinity(0))
    return {"wall": wall, "cpu": cpu, "busy": busy, "memory": peak / 1e9}


def gigabytes_in(folder: Path) -> float:
    """Return the size of the files under `folder`, counting hard links once."""
    files = (path.lstat() for path in folder.rglob("*") if not path.is_dir())
    return sum({each.st_ino: each.st_size for each in files}.values()) / 1e9


def _descendants() -> set[psutil.Process]:
    return set(psutil.Process().children(recursive=True))


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _resident_bytes(process: psutil.Process) -> int:
    with suppress(psutil.NoSuchProcess):
        return process.memory_info().rss
    return 0
