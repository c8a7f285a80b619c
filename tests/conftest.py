import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from hypothesis import HealthCheck, settings

# Before Prefect is imported: the tests must not touch the developer's own server or profile.
PREFECT_HOME = tempfile.mkdtemp(prefix="smokecast-prefect-")
for name in [name for name in os.environ if name.startswith("PREFECT_")]:
    del os.environ[name]
os.environ["PREFECT_HOME"] = PREFECT_HOME
os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
# The many processes that the tests start can then share their compilations.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", f"{PREFECT_HOME}/jax")
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")

from smokecast.reports import building  # noqa: E402
from smokecast.service import server  # noqa: E402
from smokecast.storage.workspace import Workspace  # noqa: E402
from tests import support  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_unconfigure():
    shutil.rmtree(PREFECT_HOME, ignore_errors=True)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("SMOKECAST_REAL_DATA")
    if not folder or not (Path(folder) / "surveys.xlsx").exists():
        pytest.skip("SMOKECAST_REAL_DATA does not name a folder with the real surveys")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """A real server on loopback, for this process and those that it starts."""
    home = Workspace.at(tmp_path_factory.mktemp("server"))
    home.create()
    api = server.Server(home, server.free_port())
    with api.running(has_ui=False), server.talking_to(api), pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_API_URL", api.url)
        yield api


@pytest.fixture
def launcher(tmp_path):
    launcher = support.Launcher(tmp_path)
    yield launcher
    for process in launcher.survivors():
        with suppress(psutil.NoSuchProcess):
            process.kill()


@pytest.fixture
def no_reports(monkeypatch):
    """For tests that publish many times, and are not about the report."""
    monkeypatch.setattr(building, "report", lambda *_: None)


@pytest.fixture(scope="session")
def world(prefect_server, tmp_path_factory):
    return support.World.write(tmp_path_factory.mktemp("inputs"))


@pytest.fixture(scope="session")
def published(world, tmp_path_factory):
    """One small run, shared by every test that only reads."""
    # The awkward name is deliberate: paths end up in SQL and in glob patterns.
    workspace = tmp_path_factory.mktemp("run") / "o'brien [1] year=2"
    return world.run(workspace)


@pytest.fixture
def workspace(published, tmp_path):
    """A copy of that run's workspace, whose stored fits make further runs quick."""
    return Path(shutil.copytree(published.warehouse.parent, tmp_path / "copy"))


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that both workers finish together.

    But the second starts on files that fit nothing, and so finds the kernels compiled by the first.
    """
    slowest = ["test_studies.py", "test_input_forms.py", "test_population.py", "test_failures.py"]
    slowest += ["test_real_data.py", "test_run.py", "test_platform.py", "test_caching.py"]
    slowest += ["test_report.py", "test_dask.py", "test_history.py", "test_transitions.py"]
    places = {name: place for place, name in enumerate(slowest)}
    items.sort(key=lambda item: places.get(item.path.name, len(slowest)))
