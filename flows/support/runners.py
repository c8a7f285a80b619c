"""Where the heavy tasks run: in this process's threads, or on Dask."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from prefect.utilities.callables import get_call_parameters

from smokecast.core.errors import InputError, SmokecastError
from smokecast.core.settings import ComputeSettings
from smokecast.storage.step_cache import Store
from smokecast.storage.workspace import LockedWorkspace
from smokecast.tasks.tracking import tracked

Arguments = ParamSpec("Arguments")
Key = TypeVar("Key")
Result = TypeVar("Result")

MAX_DEFAULT_WORKERS = 8  # each can need a gigabyte


class Workers:
    """Workers run tasks on a Prefect task runner, and share one store of finished steps."""

    def __init__(self, runner: TaskRunner[Any], store: Store, threads: int = 1) -> None:
        """`threads` is the number that one task may use while no other is running."""
        self._runner, self.store, self.threads = runner, store, threads

    def submit(
        self,
        task: Task[Arguments, Result],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> PrefectFuture[Result]:
        """Start a task on the runner, and return its future."""
        return self._runner.submit(task, get_call_parameters(task.fn, arguments, keywords))


@contextmanager
def started(settings: ComputeSettings, workspace: LockedWorkspace) -> Iterator[Workers]:
    """Start the configured task runner, and stop its tasks if the block fails.

    The runner depends on the settings, which a flow learns only once it is running.
    """
    with ExitStack() as stack:
        runner = _dask(settings, stack) if settings.runner == "dask" else _threads(settings)
        stack.enter_context(runner)
        try:
            yield Workers(
                runner, Store(workspace), 1 if settings.scheduler else _num_workers(settings)
            )
        except BaseException:
            # Otherwise the runner would wait for every task to run its course.
            workspace.revoke()
            raise


def gather(
    step: str,
    futures: Mapping[Key, PrefectFuture[Result]],
    size_fn: Callable[[Key], int] = lambda key: 1,
    then_fn: Callable[[Key, Result], object] = lambda key, result: None,
) -> dict[Key, Result]:
    """Wait for the results, showing progress, and raise the first failure as soon as it happens.

    `then_fn` gets each result as it comes, and can start the tasks that were waiting for it.
    """
    finished: SimpleQueue[Key] = SimpleQueue()
    for key, future in futures.items():
        future.add_done_callback(partial(_announce, finished, key))
    done, total = 0, sum(map(size_fn, futures))
    with tracked(step) as update:
        while done < total:
            # Once Polars has set its signal handler, Ctrl-C cannot break a wait with no timeout.
            with suppress(Empty):
                key = finished.get(timeout=0.2)
                then_fn(key, futures[key].result())
                done += size_fn(key)
                update(done / total, "")
    return {key: future.result() for key, future in futures.items()}


def _announce(finished: SimpleQueue[Key], key: Key, _: object) -> None:
    finished.put(key)


def _num_workers(settings: ComputeSettings) -> int:
    """Return the configured number of workers, or else one per core up to a limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return settings.workers or min(cores or 1, MAX_DEFAULT_WORKERS)


def _threads(settings: ComputeSettings) -> TaskRunner[Any]:
    return ThreadPoolTaskRunner(max_workers=_num_workers(settings))


def _dask(settings: ComputeSettings, stack: ExitStack) -> TaskRunner[Any]:
    """Return a runner on the configured Dask scheduler, or else on a new local cluster."""
    try:
        from distributed import Client, LocalCluster
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError('runner = "dask" needs smokecast installed with its dask extra.') from None

    if settings.scheduler is None:
        cluster = LocalCluster(
            n_workers=_num_workers(settings),
            threads_per_worker=1,
            memory_limit=0,
            host="127.0.0.1",
            dashboard_address=None,
            # Without this the scheduler's health pages would listen on every interface.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        return DaskTaskRunner(cluster=stack.enter_context(cluster))
    try:
        Client(settings.scheduler, timeout=10, set_as_default=False).close()
    except (OSError, ValueError):
        raise SmokecastError(
            f"The Dask scheduler at {settings.scheduler} does not answer."
        ) from None
    return DaskTaskRunner(address=settings.scheduler)
