"""Kills, full disks and other processes leave the whole old warehouse or the whole new one."""

import os
import shutil
import signal
import subprocess
import threading

import duckdb
import psutil
import pytest

from smokecast import sql
from smokecast.storage.manifest import file_digest
from tests.support.commands import assert_same_results, assert_tidy, cli, query, run_id
from tests.support.processes import wait_for
from tests.support.world import target


def test_run_killed_in_every_phase_resumes_and_loses_nothing(published, world, workspace, launcher):
    # A run that differs from the published one in name alone must end with the same numbers.
    options = {"surveys": shutil.copy(world.surveys, workspace.parent / "renamed.xlsx")}
    shutil.rmtree(workspace / "draws")
    warehouse = file_digest(workspace / "warehouse.duckdb")
    (workspace / "draws" / "country_fits-stray").mkdir(parents=True)

    def kill_when(has_begun, **environment):
        earlier = set(workspace.glob("scratch/*"))
        process = launcher.start("run", *world.flags(workspace, **options), **environment)

        def is_due():
            scratch = set(workspace.glob("scratch/*")) - earlier
            return any(has_begun(folder, process.log.read_text()) for folder in scratch)

        wait_for(is_due, process, pause=0.005)
        assert "PREFECT_API_URL" not in environment or len(launcher.survivors()) > 1
        process.kill()
        wait_for(lambda: not launcher.survivors(), seconds=30)

    # The first has a temporary server of its own to leave behind.
    kill_when(lambda scratch, _: any(scratch.glob("candidate.duckdb")), PREFECT_API_URL=None)
    finished = {}
    for step in ("global_fit", "country_fits", "projection", "targets"):
        kill_when(lambda scratch, _, step=step: any(scratch.glob(f"{step}-*")))
        assert file_digest(workspace / "warehouse.duckdb") == warehouse
        stamps = {path: path.stat().st_mtime_ns for path in workspace.glob("draws/*/manifest.json")}
        assert finished.items() <= stamps.items()
        finished = stamps
    assert len(finished) >= 2 + 4 + 3
    for line in ("Weighting and targets:", "Finish:"):
        kill_when(lambda _, output, line=line: line in output)
        assert_same_results(published, workspace)

    assert world.run(workspace, **options).computed == []
    assert run_id(workspace) != published.run_id
    assert_same_results(published, workspace)
    assert_tidy(workspace)


def test_ctrl_c_stops_a_long_fit(world, workspace, launcher, tmp_path):
    warehouse = file_digest(workspace / "warehouse.duckdb")
    config = world.config.with_name("endless.toml")
    config.write_text(
        world.config.read_text().replace("global_warmup = 200", "global_warmup = 9000000")
    )
    process = launcher.start("run", *world.flags(workspace, config=config), PREFECT_API_URL=None)
    wait_for(lambda: any(workspace.glob("scratch/*/global_fit-*")), process)
    launcher.assert_loopback_only()
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(90) == 1
    assert process.log.read_text().splitlines()[-1] == "Interrupted."
    assert "Traceback" not in process.log.read_text()
    assert not launcher.survivors()
    assert file_digest(workspace / "warehouse.duckdb") == warehouse
    assert_tidy(workspace)


def test_ctrl_c_stops_a_long_query(published, launcher):
    endless = "select sum(hash(range)) from range(1_000_000_000_000)"
    process = launcher.start("query", endless, "--workspace", published.warehouse.parent)
    wait_for(lambda: psutil.Process(process.pid).cpu_times().user > 2, process)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == -signal.SIGINT
    assert process.log.read_text() == "SIMULATED DATA\n"


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=200m", "tmpfs", disk]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_full_disk(published, world, workspace, small_disk):
    workspace = shutil.copytree(workspace, small_disk / "workspace")
    cli("migrate", "--workspace", workspace)
    warehouse = file_digest(workspace / "warehouse.duckdb")
    size = (workspace / "warehouse.duckdb").stat().st_size
    for folder in workspace.glob("draws/projection-*"):
        shutil.rmtree(folder)

    # The room grows, so that the disk fills at a later point each time, until the run fits.
    failures = 0
    for room in (0, size // 4, size, 2 * size, 100 * size):
        (small_disk / "ballast").unlink(missing_ok=True)
        (small_disk / "ballast").write_bytes(
            bytes(max(0, shutil.disk_usage(small_disk).free - room))
        )
        status, _, err = cli("run", *world.flags(workspace))
        if status == 0:
            break
        failures += 1
        assert status == 1
        assert "No space left on device" in err
        assert file_digest(workspace / "warehouse.duckdb") == warehouse
        assert not list(workspace.glob("scratch/*"))
    assert status == 0
    assert failures >= 3
    assert_same_results(published, workspace)
    assert_tidy(workspace)


def test_two_refreshes_at_once_take_turns(world, workspace, launcher):
    levels = (0.2, 0.3)
    processes = [launcher.start("run", *world.flags(workspace, target(level))) for level in levels]
    assert [process.wait(300) for process in processes] == [0, 0]
    assert any("Wait for another run" in process.log.read_text() for process in processes)
    runs = query(workspace, "from runs order by started_at")
    assert runs["replaced_run_id"].to_list() == [None, *runs["run_id"][:2]]
    assert runs["started_at"][2] >= runs["finished_at"][1]
    assert not list(workspace.glob("scratch/*"))


def test_open_reader_neither_blocks_a_refresh_nor_sees_half_of_it(
    published, world, workspace, launcher
):
    state = """
        select (select run_id from runs where is_current), (select min(target) from targets),
            (select count(*) from parameter_draws)
    """
    seen, is_done = set(), threading.Event()

    def keep_reading():
        while not is_done.wait(0.05):
            seen.add(query(workspace, state).row(0))

    with duckdb.connect(workspace / "warehouse.duckdb", read_only=True) as connection:
        old = connection.execute(state).fetchone()
        reader = threading.Thread(target=keep_reading)
        reader.start()
        status = launcher.start("run", *world.flags(workspace, target(0.2))).wait(300)
        is_done.set()
        reader.join()
        assert status == 0
        assert connection.execute(state).fetchone() == old
        assert sql.value(connection, "select count(distinct draw) from prediction_draws") == 200
    assert seen == {old, (run_id(workspace), "low", old[2])}
