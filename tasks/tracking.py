"""How our tasks behave in Prefect: when they are retried, and how they show their progress."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import prefect
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.states import State

from smokecast.core import progress
from smokecast.core.errors import is_transient

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

RETRY_DELAYS = [2.0, 20.0]  # seconds
UPDATE_EVERY = 10  # seconds, since each update takes CPU time from the fits


def task(
    name: str, task_run_name: str | None = None
) -> Callable[[Callable[Arguments, Result]], prefect.Task[Arguments, Result]]:
    """Declare a Prefect task that retries transient errors and leaves caching to the store."""
    return prefect.task(
        name=name,
        task_run_name=task_run_name or name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_should_retry,
    )


def _should_retry(task: object, task_run: object, state: State[Any]) -> bool:
    return is_transient(state.result(raise_on_failure=False))


@contextmanager
def tracked(name: str) -> Iterator[progress.Update]:
    """Show a step's progress both in the terminal and in Prefect's UI."""
    artifact: Any = create_progress_artifact(0, description=name)
    updated = time.monotonic()
    with progress.step(name) as show:

        def update(done: float, note: str) -> None:
            nonlocal updated
            show(done, note)
            if time.monotonic() - updated > UPDATE_EVERY:
                update_progress_artifact(artifact, 100 * done, f"{name}: {note}" if note else name)
                updated = time.monotonic()

        yield update
    update_progress_artifact(artifact, 100, name)
