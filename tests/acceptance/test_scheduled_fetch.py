"""`serve` fetching on a schedule, from the replay server and behind a proxy."""

import httpx

from smokecast.service.server import free_port
from tests.support.commands import query
from tests.support.fetching import YEARS, start_project
from tests.support.processes import wait_for
from tests.support.replay import answer, replaying


def test_a_release_is_fetched_and_refreshes_the_estimates_once(launcher, tmp_path):
    port = free_port()
    api = f"http://127.0.0.1:{port}/api"

    def serve(*options):
        process = launcher.start(
            *("serve", "--port", port, "--schedule", "0 0 29 2 *", *options),
            HTTP_PROXY=replay.url,
            **dict.fromkeys(["http_proxy", "no_proxy", "NO_PROXY", "PREFECT_API_URL"]),
            PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS="3",
        )
        wait(lambda: "Drop survey" in process.log.read_text(), process)
        return process

    def wait(condition, process):
        wait_for(condition, process, seconds=900, pause=1)

    def deployments():
        return {each["name"]: each for each in httpx.post(f"{api}/deployments/filter").json()}

    with replaying(YEARS) as replay:
        start_project(replay, tmp_path)
        # The fetch then lasts longer than the watcher waits for a folder to settle.
        replay.fail("dhs", answer(429, Retry_After="10"), times=1)
        process = serve("--fetch-schedule", "* * * * *")
        wait(lambda: replay.log, process)
        httpx.post(f"{api}/deployments/{deployments()['fetch']['id']}/pause_deployment")
        wait((tmp_path / "workspace" / "report" / "index.html").exists, process)
        process.terminate()
        assert process.wait(120) == 0

        lines = process.log.read_text().splitlines()
        print(*lines, sep="\n")
        (refresh,) = (line for line in lines if "Asked for a refresh" in line and "oecd" in line)
        assert all(name in refresh for name in ("eurostat", "dhs", "WPP2024"))
        assert len(query(tmp_path / "workspace", "from runs")) == 1
        assert all(request.target.startswith(replay.url) for request, _ in replay.log)

        serve()
        assert list(deployments()) == ["refresh"]
