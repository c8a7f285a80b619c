import gc
import os
import shutil
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import HealthCheck, settings

# Before Prefect is imported: the tests must not touch the developer's own server or profile.
PREFECT_HOME = tempfile.mkdtemp(prefix="smokecast-prefect-")
for name in [name for name in os.environ if name.startswith("PREFECT_")]:
    del os.environ[name]
os.environ["PREFECT_HOME"] = PREFECT_HOME
os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
# Processes, and later test runs, can then share their compilations.
BUILD = Path(__file__).parents[1] / "build"
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(BUILD / "jax"))
# Kernels that are compiled beside PyMC round differently, and must not reach the developer's runs.
os.environ.setdefault("NUMBA_CACHE_DIR", str(BUILD / "numba"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")

# The tests' own cache, which spares each temporary server its database's migration.
os.environ.setdefault("XDG_CACHE_HOME", str(BUILD / "cache"))
# The libraries' imports make millions of objects, which every full collection would search again.
gc.disable()

pytest.register_assert_rewrite("tests.support")

from smokecast.service import server  # noqa: E402
from smokecast.storage import candidate, code_hash  # noqa: E402
from smokecast.storage.workspace import Workspace  # noqa: E402
from tests.support import network, once, require  # noqa: E402
from tests.support.processes import Launcher  # noqa: E402
from tests.support.world import World  # noqa: E402

network.seal()
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop():
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()


def pytest_unconfigure():
    shutil.rmtree(PREFECT_HOME, ignore_errors=True)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("SMOKECAST_REAL_DATA")
    is_there = folder and (Path(folder) / "surveys.xlsx").exists()
    require(is_there, "SMOKECAST_REAL_DATA to name a folder with the real surveys")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """A real server on loopback, for this process and those that it starts."""
    # Prefect sets up logging when first used. Under a redirected stderr, absl then closes pytest's.
    import_module("prefect.main")
    home = Workspace.at(tmp_path_factory.mktemp("server"))
    home.create()
    api = server.Server(home, server.free_port())
    with api.running(has_ui=False), server.talking_to(api), pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_API_URL", api.url)
        yield api


@pytest.fixture
def launcher(tmp_path):
    launcher = Launcher(tmp_path)
    yield launcher
    for process in launcher.survivors():
        with suppress(psutil.NoSuchProcess):
            process.kill()


@pytest.fixture
def quick_compilation():
    """For tests whose many small programs take JAX far longer to optimise than to run."""
    import jax

    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture
def no_reports(monkeypatch):
    """For tests that publish many times, and are not about the report."""
    monkeypatch.setattr("smokecast.reports.building.report", lambda *_: None)


@pytest.fixture
def edit_source(tmp_path, monkeypatch):
    """Edits a file in a copy of the source, which the cache keys then read instead."""
    ignore = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(code_hash.PACKAGE, tmp_path / "package", ignore=ignore)
    monkeypatch.setattr(code_hash, "PACKAGE", copy)

    def edit(file):
        (copy / file).write_text((copy / file).read_text() + "\n")
        code_hash.digest.cache_clear()

    code_hash.digest.cache_clear()
    yield edit
    code_hash.digest.cache_clear()


@pytest.fixture(scope="session")
def world(tmp_path_factory):
    return once(tmp_path_factory, "inputs", World.write)


@pytest.fixture(scope="session")
def published(prefect_server, world, tmp_path_factory):
    """One small run, shared by every test that only reads."""
    # The awkward name is deliberate: paths end up in SQL and in glob patterns.
    return once(tmp_path_factory, "run", lambda folder: world.run(folder / "o'brien [1] year=2"))


@pytest.fixture(scope="session")
def copy_published(published, tmp_path_factory):
    """Copies that run's workspace, for a test or a module that writes."""

    def copy():
        folder = tmp_path_factory.mktemp("copy") / "o'brien [1]"
        shutil.copytree(published.warehouse.parent, folder)
        with Workspace.at(folder).locked() as locked:
            candidate.migrate(locked)
        return folder

    return copy


@pytest.fixture
def workspace(copy_published):
    """A copy of that run's workspace, whose stored fits make further runs quick."""
    folder = copy_published()
    yield folder
    shutil.rmtree(folder.parent)


@pytest.fixture
def canned_sampler(monkeypatch):
    """Draws from the prior stand in for MCMC, where a test asks only which steps are computed."""
    # Only here, since the process that hands out the tests has no use for JAX.
    from smokecast.models.inference.mcmc import sampling
    from smokecast.models.inference.priors.hierarchy import Parameters
    from smokecast.models.monte_carlo.diagnostics import Diagnostics

    def draw_from_prior(posterior, report_fn, _, settings, rng, *progress_fn):
        points = posterior.prior.draw(rng, settings.chains * 50)
        draws = Parameters(*(each.reshape(settings.chains, 50, *each.shape[1:]) for each in points))
        diagnostics = Diagnostics(*np.ones((3, report_fn(draws).shape[-1])))
        return sampling.Fit(draws, diagnostics, 0, draws.log_sigma.size, 1, [0.0])

    monkeypatch.setattr(sampling, "fit", draw_from_prior)
