"""Against a real Prefect server and worker on loopback."""

import os
import shutil
import signal

import httpx
import pytest
from selenium.webdriver.common.by import By

from smokecast.service.server import free_port
from tests.support import ROOT
from tests.support.browser import chromium
from tests.support.commands import cli, query, run_id
from tests.support.processes import Launcher, wait_for
from tests.support.world import target


def ask(url, things, **filters):
    return httpx.post(f"{url}/{things}/filter", json=filters, timeout=60).raise_for_status().json()


def finished_runs(url):
    ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
    return ask(url, "flow_runs", flow_runs=ended, sort="START_TIME_ASC")


def of_run(url, things, run):
    return ask(url, things, flow_runs={"id": {"any_": [run["id"]]}})


class Platform:
    def __init__(self, world, published, folder):
        self.workspace = shutil.copytree(published.warehouse.parent, folder / "workspace")
        self.inbox, self.launcher, self.port = folder / "data", Launcher(folder), free_port()
        self.url = f"http://127.0.0.1:{self.port}/api"
        self.start()

    def start(self):
        # The 29th of February: the nightly run must not add itself to the count.
        options = ["--port", self.port, "--schedule", "0 0 29 2 *"]
        self.process = self.launcher.start(
            "serve",
            *options,
            PREFECT_API_URL=None,
            PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS="3",
        )
        self.wait(lambda: "Drop survey" in self.process.log.read_text())

    def wait(self, condition):
        return wait_for(condition, self.process, pause=0.5)

    def wait_for_run(self, number):
        return self.wait(lambda: finished_runs(self.url)[number - 1 :])[0]


@pytest.fixture(scope="module")
def platform(world, published, tmp_path_factory):
    platform = Platform(world, published, tmp_path_factory.mktemp("team"))
    yield platform
    for process in platform.launcher.survivors():
        process.kill()


@pytest.fixture(scope="module")
def dropped(platform, world):
    """The run that dropping files started."""
    world.fill_inbox(platform.inbox)
    with (platform.inbox / "smokecast.toml").open("a") as config:
        config.write(target(0.2))
    shutil.copy(world.surveys, platform.inbox)
    (platform.inbox / "~$surveys.xlsx").write_text("Excel's lock")
    return platform.wait_for_run(1)


def test_dropping_files_publishes_a_run(platform, dropped, published):
    assert dropped["state_type"] == "COMPLETED", dropped["state"]["message"]
    assert run_id(platform.workspace) != published.run_id
    assert query(platform.workspace, "select distinct target from targets").item() == "low"
    platform.launcher.assert_loopback_only()

    names = {
        "global fit: male",
        "country fits: Northern Europe, female",
        "targets: World",
        "publish",
        "build report",
    }
    platform.wait(
        lambda: names <= {task["name"] for task in of_run(platform.url, "task_runs", dropped)}
    )
    artifacts = of_run(platform.url, "artifacts", dropped)
    notes = {each["key"]: each["data"] for each in artifacts if each["type"] == "markdown"}
    assert set(notes) == {"validation", "convergence", "headline", "changes"}
    assert all("SIMULATED DATA" in note for note in notes.values())
    assert "Settings that differ: " in notes["changes"]
    assert {each["data"] for each in artifacts if each["type"] == "progress"} == {100}


def test_ui_shows_the_run_and_its_artifacts(platform, dropped, tmp_path):
    with chromium(tmp_path) as page:

        def shows(path, *texts):
            page.get(f"http://127.0.0.1:{platform.port}/v2/{path}")
            body = page.find_element(By.TAG_NAME, "body")
            wait_for(lambda: all(text in body.text for text in texts), seconds=60, pause=0.3)
            fetched = page.execute_script("return performance.getEntries().map(each => each.name)")
            assert all(f"127.0.0.1:{platform.port}" in url for url in fetched if "://" in url)

        shows(
            f"runs/flow-run/{dropped['id']}?tab=Artifacts", dropped["name"], "Completed", "headline"
        )
        mean = query(
            platform.workspace,
            """select mean from prevalence where area = 'World' and sex = 'both' and year = 2030
            and definition = 'current' and product = 'any' and weighting = 'standardised'""",
        ).item()
        (headline,) = (
            each for each in of_run(platform.url, "artifacts", dropped) if each["key"] == "headline"
        )
        shows(f"artifacts/artifact/{headline['id']}", "SIMULATED DATA", "World", f"{mean:.1%}")


def test_schedule_fires_and_an_unchanged_refresh_publishes_nothing(platform, dropped):
    before = run_id(platform.workspace)
    (deployment,) = ask(platform.url, "deployments")
    (schedule,) = deployment["schedules"]
    path = f"{platform.url}/deployments/{deployment['id']}/schedules/{schedule['id']}"
    httpx.patch(path, json={"schedule": {"cron": "* * * * *"}}).raise_for_status()
    run = platform.wait_for_run(2)
    httpx.patch(path, json={"active": False}).raise_for_status()
    assert (run["auto_scheduled"], run["state_type"]) == (True, "COMPLETED")
    (note,) = of_run(platform.url, "artifacts", run)
    assert note["data"].startswith("Nothing has changed")
    assert run_id(platform.workspace) == before


def test_a_workspace_is_served_only_once(platform):
    status, _, err = cli("serve", "--workspace", platform.workspace, "--inputs", platform.inbox)
    assert status == 2
    assert "being served already" in err


def test_killed_platform_carries_on_when_started_again_and_stops_cleanly(
    world, published, tmp_path
):
    platform = Platform(world, published, tmp_path)
    try:
        shutil.copy(world.surveys, world.fill_inbox(platform.inbox))
        with (platform.inbox / "smokecast.toml").open("a") as config:
            config.write(target(0.2))
        wait_for(lambda: any(platform.workspace.glob("scratch/*/targets-*")), platform.process)
        for process in platform.launcher.survivors():
            process.kill()
        wait_for(lambda: not platform.launcher.survivors(), seconds=30)
        assert run_id(platform.workspace) == published.run_id

        platform.start()
        assert platform.wait_for_run(2)["state_type"] == "COMPLETED"
        assert finished_runs(platform.url)[0]["state_type"] == "CRASHED"
        assert run_id(platform.workspace) != published.run_id

        os.killpg(platform.process.pid, signal.SIGINT)
        assert platform.process.wait(60) == 0
        assert not platform.launcher.survivors()
        assert "Traceback" not in platform.process.log.read_text()
    finally:
        platform.process.kill()
    wait_for(lambda: not platform.launcher.survivors(), seconds=30)


def test_deploying_to_a_teams_own_server(prefect_server, launcher, tmp_path):
    url = prefect_server.url
    shutil.copy(ROOT / "prefect.yaml", tmp_path)
    httpx.post(
        f"{url}/work_pools/", json={"name": "smokecast", "type": "process"}
    ).raise_for_status()
    deploy = launcher.start("deploy", "--all", "--no-prompt", module="prefect")
    assert deploy.wait(300) == 0, deploy.log.read_text()

    # Prefect ignores a misspelt key, so only the registered deployment can be trusted.
    (deployment,) = ask(url, "deployments")
    assert deployment["global_concurrency_limit"]["limit"] == 1
    assert deployment["concurrency_options"]["collision_strategy"] == "ENQUEUE"
    assert [each["schedule"]["cron"] for each in deployment["schedules"]] == ["0 3 * * *"]

    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "new.csv").write_text("a\n")
    watcher = launcher.start("watch")

    def triggered():
        runs = ask(url, "flow_runs", deployments={"id": {"any_": [deployment["id"]]}})
        return [run for run in runs if not run["auto_scheduled"]]

    assert len(wait_for(triggered, watcher, pause=0.5)) == 1
    watcher.terminate()
    assert watcher.wait(30) == 0
