"""The whole platform in one command: server, UI, deployment, worker and watcher."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml
from prefect import get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate, WorkPoolCreate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.schedules import CronSchedule
from prefect.client.schemas.sorting import FlowRunSort
from prefect.settings import get_current_settings
from prefect.states import Crashed
from prefect.workers.process import ProcessWorker

from smokecast.core.choices import Profile
from smokecast.core.errors import InputError
from smokecast.core.settings import read_toml
from smokecast.service import proxies, server, watch
from smokecast.storage import input_folder, warehouse
from smokecast.storage.workspace import Workspace

FETCH = "fetch"  # the name of its deployment


def serve_all(
    say: watch.Say,
    workspace: str,
    inputs: str = "data",
    port: int = 4200,
    profile: Profile = "full",
    schedule: str | None = None,
    fetch_schedule: str | None = None,
    warm_start: bool = False,
) -> None:
    """Run Prefect's server, a worker and the watcher until interrupted or terminated."""
    home, folder = Workspace.at(workspace), Path(inputs).expanduser().resolve()
    warehouse.current_run(home.warehouse)  # refuses a newer format
    parameters = {"inputs": str(folder), "workspace": str(home.root), "profile": profile}
    project = _project({**parameters, "warm_start": warm_start}, schedule)
    pool = project["deployments"][0]["work_pool"]["name"]
    if fetch_schedule := _fetch_schedule(fetch_schedule, folder):
        project["deployments"].append(_fetch_deployment(folder, pool, fetch_schedule))
    folder.mkdir(parents=True, exist_ok=True)

    with _until_stopped() as stack:
        say("Starting Prefect")
        api = stack.enter_context(server.announced(home, port))
        processes = [stack.enter_context(api.running(has_ui=True))]
        stack.enter_context(server.talking_to(api))
        _create_pool(pool)
        (home.prefect / "prefect.yaml").write_text(yaml.safe_dump(project))
        with api.command("deploy", "deploy", "--all", "--no-prompt") as deploying:
            deploying.finish()
        if not fetch_schedule:
            _withdraw_fetch()
        _release_dead_runs()
        options = ["--pool", pool, "--type", "process", "--install-policy", "never"]
        processes.append(stack.enter_context(api.command("worker", "worker", "start", *options)))
        say(f"Prefect's UI is at http://{server.HOST}:{api.port}/v2/")
        if fetch_schedule:
            say(f"Fetching on the schedule {fetch_schedule}, in UTC")
        say(f"Drop survey and population files in {folder}. Ctrl-C stops everything.")
        states = _run_states()
        for _ in watch.watch(folder, say):
            for process in processes:
                process.check()
            for name, state in (latest := _run_states()).items():
                if states.get(name) != state:
                    say(f"Run {name}: {state}")
            states = latest


def watch_only(say: watch.Say, inputs: str = "data") -> None:
    """Watch the input folder for a team that runs its own Prefect server and worker."""
    if not (url := get_current_settings().api.url):
        raise InputError("Set PREFECT_API_URL to your server, or use `smokecast serve`.")
    with proxies.exempting(url), _until_stopped():
        say(f"Watching {inputs} for {url}. Ctrl-C stops.")
        for _ in watch.watch(Path(inputs), say):
            pass


@contextmanager
def _until_stopped() -> Iterator[ExitStack]:
    """Yield an exit stack that unwinds quietly on SIGINT or SIGTERM."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        yield stack


def _project(parameters: dict[str, object], schedule: str | None) -> dict[str, Any]:
    """Load prefect.yaml, and set its deployment's parameters and schedule."""
    project = yaml.safe_load((files("smokecast") / "prefect.yaml").read_text(encoding="utf-8"))
    (deployment,) = project["deployments"]
    deployment["parameters"] = parameters
    if schedule:
        deployment["schedules"][0]["cron"] = _cron(schedule, "--schedule")
    return project


def _cron(schedule: str, name: str) -> str:
    """Return a schedule, or refuse the flag or setting that gave it."""
    try:
        CronSchedule(cron=schedule)
    except ValueError:
        raise InputError(f"{name} {schedule!r} is not a cron expression.") from None
    return schedule


def _fetch_schedule(flag: str | None, folder: Path) -> str | None:
    """Return the schedule of fetches, from the flag or else from the folder's settings."""
    if flag:
        return _cron(flag, "--fetch-schedule")
    # Other wrong settings are left to fail the refresh, so that they can be mended while we serve.
    config = folder / input_folder.CONFIG
    group = read_toml(config).get("fetch") if config.is_file() else None
    schedule = group.get("schedule") if isinstance(group, dict) else None
    return _cron(str(schedule), "fetch.schedule") if schedule else None


def _fetch_deployment(folder: Path, pool: str, schedule: str) -> dict[str, Any]:
    """Describe the scheduled fetch. The watcher asks for a refresh if it changes any file."""
    return {
        "name": FETCH,
        "description": "Downloads the publishers' files into the input folder.",
        "entrypoint": "smokecast.flows.fetch:fetch",
        "work_pool": {"name": pool},
        "parameters": {"inputs": str(folder)},
        # A fetch that falls due during another would only repeat it.
        "concurrency_limit": {"limit": 1, "collision_strategy": "CANCEL_NEW"},
        "schedules": [{"cron": schedule, "timezone": "UTC", "slug": "releases"}],
    }


def _withdraw_fetch() -> None:
    """Delete the scheduled fetch of an earlier `serve`, which would otherwise go on running."""
    with get_client(sync_client=True) as client:
        for deployment in client.read_deployments():
            if deployment.name == FETCH:
                client.delete_deployment(deployment.id)


def _create_pool(name: str) -> None:
    """Create the work pool. Prefect's command would fetch its template from the internet."""
    template = ProcessWorker.get_default_base_job_template()
    with get_client(sync_client=True) as client:
        pool = WorkPoolCreate(name=name, type="process", base_job_template=template)
        client.create_work_pool(pool, overwrite=True)


def _release_dead_runs() -> None:
    """Mark runs that died with the last server as crashed, and free the deployment's slot."""
    unfinished = {"type": {"any_": ["PENDING", "RUNNING"]}}
    deployed = FlowRunFilter.model_validate(
        {"state": unfinished, "deployment_id": {"is_null_": False}}
    )
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=deployed):
            client.set_flow_run_state(
                run.id, Crashed(message="Its server was stopped."), force=True
            )
        for deployment in client.read_deployments():
            if limit := deployment.global_concurrency_limit:
                emptied = GlobalConcurrencyLimitUpdate(active_slots=0)
                client.update_global_concurrency_limit(limit.name, emptied)


def _run_states() -> dict[str, str]:
    """Return the states of the latest runs that have begun, keyed by name."""
    begun = FlowRunFilter.model_validate({"start_time": {"is_null_": False}})
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            flow_run_filter=begun, sort=FlowRunSort.START_TIME_DESC, limit=5
        )
    return {
        run.name: run.state.name + (f": {run.state.message}" if run.state.is_failed() else "")
        for run in reversed(runs)
        if run.state and run.state.name
    }
