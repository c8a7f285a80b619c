import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before Prefect is imported: the tests must not touch the developer's own server or profile.
PREFECT_HOME = tempfile.mkdtemp(prefix="smokecast-prefect-")
for name in [name for name in os.environ if name.startswith("PREFECT_")]:
    del os.environ[name]
os.environ["PREFECT_HOME"] = PREFECT_HOME
os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"

import smokecast  # noqa: E402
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
def world(tmp_path_factory):
    return support.World.write(tmp_path_factory.mktemp("inputs"))


@pytest.fixture(scope="session")
def published(world, tmp_path_factory):
    """One small run, shared by every test that only reads."""
    # The awkward name is deliberate: paths end up in SQL and in glob patterns.
    workspace = tmp_path_factory.mktemp("run") / "o'brien [1] year=2"
    return smokecast.run(world.surveys, world.population, workspace, config=world.config)


@pytest.fixture
def workspace(published, tmp_path):
    """A copy of that run's workspace, whose stored fits make further runs quick."""
    return Path(shutil.copytree(published.warehouse.parent, tmp_path / "copy"))
