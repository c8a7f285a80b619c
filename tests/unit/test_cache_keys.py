"""What the key of a cached step covers."""

import pytest
from threadpoolctl import threadpool_limits

from smokecast import SmokecastError
from smokecast.core import progress
from smokecast.core.settings import Settings
from smokecast.model_io.fit_config import FitConfig
from smokecast.models.prevalence.design import Design
from smokecast.storage import code_hash
from smokecast.storage.step_cache import Store, Threads, fingerprint
from smokecast.storage.workspace import Workspace
from smokecast.tasks.estimates import fit
from tests.support import ROOT
from tests.support.model import small_problem

FITS = {"estimates.fit", "estimates.fit_extended", "impact.simulate", "transitions.fit"}
WITH_SQL = {"backtest.forecasts", "estimates.aggregate", "estimates.project"}
CACHED = FITS | WITH_SQL


def modules_of_tasks():
    for path in (ROOT / "tasks").rglob("[!_]*.py"):
        yield ".".join(path.relative_to(ROOT / "tasks").with_suffix("").parts), path.read_text()


def test_the_list_of_cached_steps_is_whole():
    assert {name for name, text in modules_of_tasks() if "store.get(" in text} == CACHED


def test_tasks_holds_only_tasks_and_their_ties_to_prefect():
    others = {name for name, text in modules_of_tasks() if "\n@task(" not in text}
    assert others == {"artifacts", "tracking"}


def test_each_steps_key_covers_its_own_source_and_no_other():
    sources = {name: code_hash.source_files(f"smokecast.tasks.{name}") for name in CACHED}
    for file, expected in {
        "reports/charts/style.py": set(),
        "inputs/layouts.py": set(),
        "sql/macros/weigh.sql": WITH_SQL,
        "models/transitions/dynamics.py": {"transitions.fit"},
        "models/prevalence/extended/design.py": {
            "estimates.fit_extended",
            *WITH_SQL,
        },
        "models/impact/people.py": {"impact.simulate"},
        "storage/step_cache.py": CACHED,
    }.items():
        assert (code_hash.PACKAGE / file).is_file()
        assert {name for name in CACHED if code_hash.PACKAGE / file in sources[name]} == expected


@pytest.fixture
def is_refitted(tmp_path, monkeypatch, canned_sampler):
    """Asks for a global fit under some settings, in a cache that has one under the defaults."""
    monkeypatch.setattr(fit, "tracked", progress.step)  # which needs no Prefect server
    rows, _, region_of, _ = small_problem()

    def ask(**changes):
        settings = Settings(
            **changes | {"projection": {"draws": 40} | changes.get("projection", {})}
        )
        design = Design.from_rows(rows.year, rows.age, settings.design)
        config = FitConfig.from_settings(design, settings)
        step = fit.fit_global.fn(Store(workspace), "male", rows, region_of, config)
        return not step.was_reused

    with Workspace.at(tmp_path / "workspace").locked() as workspace, threadpool_limits():
        assert ask()
        yield ask


def test_only_the_seed_and_the_models_settings_refit(is_refitted):
    assert not is_refitted()
    assert not is_refitted(gate={"max_rhat": 2}, projection={"interval": 0.8})
    assert not is_refitted(extended={"drift_sd": 1}, compute={"workers": 1})
    assert is_refitted(seed=2)
    assert is_refitted(priors={"interaction_sd": 0.21})
    assert is_refitted(design={"tail_width": 3.1})
    assert is_refitted(sampler={"global_acceptance": 0.9})


def test_an_edit_to_the_model_or_a_new_library_refits(edit_source, is_refitted, monkeypatch):
    edit_source("reports/charts/style.py")
    assert not is_refitted()
    edit_source("models/numerics/splines.py")
    assert is_refitted()
    versions = code_hash.library_versions() | {"jax": "99"}
    monkeypatch.setattr(code_hash, "library_versions", lambda: versions)
    code_hash.digest.cache_clear()
    assert is_refitted()


def test_a_key_that_would_cover_no_source_is_refused():
    with pytest.raises(SmokecastError, match="The source of"):
        code_hash.digest("smokecast.tasks.absent")


def test_fingerprints_do_not_confuse_values():
    values = [1, 1.0, "1", [1], [[1]], ["a", "b"], ["ab"], [[], "a"], [["a"]], None, "None"]
    assert len(set(map(fingerprint, values))) == len(values)
    assert fingerprint({"a": 1, "b": 2}) == fingerprint({"b": 2, "a": 1})
    assert fingerprint([1, Threads(1)]) == fingerprint([1, Threads(2)])
    with pytest.raises(TypeError):
        fingerprint({"a set"})
