"""Whatever happens to a run, the published warehouse is the whole old one or the whole new one."""

import errno
import os
import shutil
import signal
import subprocess
import threading

import duckdb
import psutil
import pytest

from smokecast import InputError, SmokecastError, sql
from smokecast.inputs import loading
from smokecast.storage import publishing
from smokecast.storage.manifest import file_digest
from smokecast.tasks.estimates import aggregate, prepare
from tests.support import assert_same_results, cli, query, run_id, target, wait_for


def assert_tidy(workspace):
    assert not list(workspace.glob("scratch/*"))
    assert not list(workspace.glob("*.wal"))
    needed = query(workspace, "select distinct unnest(draw_folders) from runs").to_series()
    assert {path.name for path in workspace.glob("draws/*")} == set(needed)


@pytest.fixture
def mended(workspace):
    """So that no run has to rewrite the copied warehouse before it starts."""
    cli("mend", "--workspace", workspace)
    return workspace


@pytest.mark.slow
def test_run_killed_in_every_phase_resumes_and_loses_nothing(published, world, mended, launcher):
    # A run that differs from the published one in name alone must end with the same numbers.
    options = {"surveys": shutil.copy(world.surveys, mended.parent / "renamed.xlsx")}
    shutil.rmtree(mended / "draws")
    warehouse = file_digest(mended / "warehouse.duckdb")
    (mended / "draws" / "country_fits-stray").mkdir(parents=True)

    def kill_when(has_begun, **environment):
        earlier = set(mended.glob("scratch/*"))
        process = launcher.start("run", *world.flags(mended, **options), **environment)

        def is_due():
            scratch = set(mended.glob("scratch/*")) - earlier
            return any(has_begun(folder, process.log.read_text()) for folder in scratch)

        wait_for(is_due, process, pause=0.005)
        assert "PREFECT_API_URL" not in environment or len(launcher.survivors()) > 1
        process.kill()
        wait_for(lambda: not launcher.survivors(), seconds=30)

    # The first has a temporary server of its own to leave behind.
    kill_when(lambda scratch, _: any(scratch.glob("candidate.duckdb")), PREFECT_API_URL=None)
    finished = {}
    for step in ("global_fit", "country_fits", "projection", "summaries"):
        kill_when(lambda scratch, _, step=step: any(scratch.glob(f"{step}-*")))
        assert file_digest(mended / "warehouse.duckdb") == warehouse
        stamps = {path: path.stat().st_mtime_ns for path in mended.glob("draws/*/manifest.json")}
        assert finished.items() <= stamps.items()
        finished = stamps
    assert len(finished) >= 2 + 4 + 3
    for line in ("Weighting and targets:", "Finish:"):
        kill_when(lambda _, output, line=line: line in output)
        assert_same_results(published, mended)

    assert world.run(mended, **options).computed == []
    assert run_id(mended) != published.run_id
    assert_same_results(published, mended)
    assert_tidy(mended)


@pytest.mark.usefixtures("no_reports")
@pytest.mark.parametrize("renames", [1, 2])
def test_failure_between_the_renames_of_publishing(published, world, mended, monkeypatch, renames):
    move, calls = publishing.move_into_place, []

    def move_and_die(source, destination):
        move(source, destination)
        calls.append(destination)
        if len(calls) == renames:
            raise SmokecastError("died")

    with monkeypatch.context() as patch:
        patch.setattr(publishing, "move_into_place", move_and_die)
        assert cli("run", *world.flags(mended, target(0.2)))[0] == 1
    assert len(query(mended, "from runs")) == renames
    assert (run_id(mended) == published.run_id) == (renames == 1)
    world.run(mended, target(0.2))
    assert len(query(mended, "from runs")) == 2
    assert cli("republish", published.run_id, "--workspace", mended)[0] == 0
    assert_tidy(mended)


def test_ctrl_c_stops_a_long_fit(world, mended, launcher, tmp_path):
    warehouse = file_digest(mended / "warehouse.duckdb")
    config = world.config.with_name("endless.toml")
    config.write_text(
        world.config.read_text().replace("global_warmup = 200", "global_warmup = 9000000")
    )
    process = launcher.start("run", *world.flags(mended, config=config), PREFECT_API_URL=None)
    wait_for(lambda: any(mended.glob("scratch/*/global_fit-*")), process)
    launcher.assert_loopback_only()
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(90) == 1
    assert process.log.read_text().splitlines()[-1] == "Interrupted."
    assert "Traceback" not in process.log.read_text()
    assert not launcher.survivors()
    assert file_digest(mended / "warehouse.duckdb") == warehouse
    assert_tidy(mended)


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


@pytest.mark.slow
def test_full_disk(published, world, mended, small_disk):
    workspace = shutil.copytree(mended, small_disk / "workspace")
    cli("mend", "--workspace", workspace)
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


@pytest.mark.slow
def test_two_refreshes_at_once_take_turns(world, mended, launcher):
    levels = (0.2, 0.3)
    processes = [launcher.start("run", *world.flags(mended, target(level))) for level in levels]
    assert [process.wait(300) for process in processes] == [0, 0]
    assert any("Wait for another run" in process.log.read_text() for process in processes)
    runs = query(mended, "from runs order by started_at")
    assert runs["replaced_run_id"].to_list() == [None, *runs["run_id"][:2]]
    assert runs["started_at"][2] >= runs["finished_at"][1]
    assert not list(mended.glob("scratch/*"))


def test_open_reader_neither_blocks_a_refresh_nor_sees_half_of_it(
    published, world, mended, launcher
):
    state = """
        select (select run_id from runs where is_current), (select min(target) from targets),
            (select count(*) from parameter_draws)
    """
    seen, is_done = set(), threading.Event()

    def keep_reading():
        while not is_done.wait(0.05):
            seen.add(query(mended, state).row(0))

    with duckdb.connect(mended / "warehouse.duckdb", read_only=True) as connection:
        old = connection.execute(state).fetchone()
        reader = threading.Thread(target=keep_reading)
        reader.start()
        status = launcher.start("run", *world.flags(mended, target(0.2))).wait(300)
        is_done.set()
        reader.join()
        assert status == 0
        assert connection.execute(state).fetchone() == old
        assert sql.value(connection, "select count(distinct draw) from prediction_draws") == 200
    assert seen == {old, (run_id(mended), "low", old[2])}


@pytest.mark.parametrize(
    ("error", "attempts"),
    [
        (OSError(errno.EIO, "hiccup"), 2),
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), 1),
        (InputError("wrong"), 1),
        (ZeroDivisionError(), 1),
    ],
)
def test_only_passing_faults_are_retried(world, tmp_path, monkeypatch, error, attempts):
    load, calls = loading.load, []

    def fail_once(*arguments):
        calls.append(1)
        if len(calls) == 1:
            raise error
        return load(*arguments)

    monkeypatch.setattr(loading, "load", fail_once)
    if attempts == 1:
        with pytest.raises((SmokecastError, ZeroDivisionError)):
            world.run(tmp_path, until="prep")
    else:
        assert world.run(tmp_path, until="prep").outcome == "stopped"
    assert len(calls) == attempts


def test_file_replaced_during_reading_is_read_again(world, tmp_path, monkeypatch):
    surveys, load = tmp_path / "s.csv", loading.load
    world.table.head(-9).write_csv(surveys)

    def load_and_replace(*arguments):
        summary = load(*arguments)
        world.table.write_csv(surveys)
        return summary

    monkeypatch.setattr(prepare.loading, "load", load_and_replace)
    inputs = world.run(tmp_path / "w", surveys=surveys, until="prep").inputs
    assert inputs.observations + sum(inputs.excluded.values()) == len(world.table)


def test_one_failed_task_stops_the_others_and_fails_the_run(published, world, mended, monkeypatch):
    def fail(*_):
        raise SmokecastError("broken")

    monkeypatch.setattr(aggregate, "_diagnosed", fail)
    status, _, err = cli("run", *world.flags(mended, target(0.2)))
    assert (status, err.splitlines()[-1]) == (1, "Error: broken")
    assert run_id(mended) == published.run_id
    assert_tidy(mended)
