"""Times short pieces of work."""

import os
import time
from collections.abc import Callable, Mapping

ROUNDS = 5
ROUND_SECONDS = 0.1


def least_seconds(
    work: Mapping[str, Callable[[], object]], rounds: int = ROUNDS
) -> dict[str, float]:
    """Return the least CPU time of a call of each function, after a first call to compile it.

    The functions take turns, so that all meet the same load.
    """
    least = dict.fromkeys(work, float("inf"))
    for work_fn in work.values():
        work_fn()
    for _ in range(rounds):
        for name, work_fn in work.items():
            started, calls = time.process_time(), 0
            while (elapsed := time.process_time() - started) < ROUND_SECONDS:
                work_fn()
                calls += 1
            least[name] = min(least[name], elapsed / calls)
    return least


def use_one_core() -> None:
    """Pin this process and its later children, lest XLA spend CPU time handing work to threads."""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
