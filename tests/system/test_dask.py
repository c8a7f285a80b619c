import shutil

from distributed import Client

from smokecast.service.server import free_port
from tests.support.commands import assert_same_results, cli
from tests.support.processes import wait_for


def test_given_cluster_gives_the_local_numbers_though_a_worker_dies(
    published, world, launcher, tmp_path
):
    port = free_port()
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    launcher.start("scheduler", "--port", port, *quiet, module="dask")
    address = f"tcp://127.0.0.1:{port}"
    options = ["--nthreads", 1, "--no-nanny", *quiet]
    workers = [launcher.start("worker", address, *options, module="dask") for _ in range(2)]
    with Client(address, timeout=120, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    workspace = tmp_path / "workspace"
    config = f"[compute]\nrunner = 'dask'\nscheduler = '{address}'"
    run = launcher.start("run", *world.flags(workspace, config))
    # Two drafts at once mean that each worker is in the middle of a fit.
    wait_for(lambda: len(list(workspace.glob("scratch/*/global_fit-*"))) == 2, run)
    workers[0].kill()
    assert run.wait(600) == 0, run.log.read_text()
    assert_same_results(published, workspace)
    assert not list(workspace.glob("scratch/*"))


def test_local_cluster_gives_the_same_numbers_and_goes_away(published, world, workspace, launcher):
    for folder in workspace.glob("draws/projection-*"):
        shutil.rmtree(folder)
    run = launcher.start("run", *world.flags(workspace, "[compute]\nrunner = 'dask'\nworkers = 2"))
    wait_for(lambda: any(workspace.glob("scratch/*/projection-*")), run)
    assert len(launcher.survivors()) >= 3
    launcher.assert_loopback_only()
    assert run.wait(300) == 0, run.log.read_text()
    assert "Traceback" not in run.log.read_text()
    assert_same_results(published, workspace)
    wait_for(lambda: not launcher.survivors(), seconds=30)


def test_absent_scheduler_is_a_plain_error(world, tmp_path):
    config = f"[compute]\nrunner = 'dask'\nscheduler = 'tcp://127.0.0.1:{free_port()}'"
    status, _, err = cli("run", *world.flags(tmp_path, config))
    assert status == 1
    assert "does not answer" in err
