"""Each kind of change must recompute what depends on it, and nothing else."""

import shutil
from collections import Counter

import polars as pl
import pytest

from smokecast.storage import code_hash
from smokecast.storage.step_cache import fingerprint
from tests.support import assert_same_results, run_id, target

ALL_SUMMARIES = {"summaries": 4}  # three regions and the world


def computed(summary):
    return dict(Counter(summary.computed))


def test_first_run_computes_everything(published):
    assert (
        computed(published) == {"global_fit": 2, "country_fits": 4, "projection": 3} | ALL_SUMMARIES
    )


def test_no_change_computes_nothing_even_if_files_move(published, world, workspace, tmp_path):
    moved = shutil.copy(world.surveys, tmp_path)
    summary = world.run(workspace, "[compute]\nworkers = 1\n[retention]\nruns = 5", surveys=moved)
    assert (summary.outcome, summary.computed) == ("unchanged", [])
    assert summary.run_id == run_id(workspace) == published.run_id


def test_new_target_only_weighs_again(world, workspace):
    assert computed(world.run(workspace, target(0.2))) == ALL_SUMMARIES


def test_new_population_refits_nothing(world, workspace, tmp_path):
    table = pl.read_csv(world.population)
    doubled = table.with_columns(pl.col("30") * (1 + (pl.col("area") == "jpn")))
    doubled.write_csv(tmp_path / world.population.name)
    summary = world.run(workspace, population=tmp_path / world.population.name)
    assert computed(summary) == {"projection": 1, "summaries": 2}


def test_edited_survey_refits_its_own_sex(world, workspace, tmp_path):
    table = world.table.clone()
    assert table[0, "sex_name"] == "male"
    table[0, "prevalence"] += 0.01
    table.write_csv(tmp_path / "s.csv")
    summary = world.run(workspace, surveys=tmp_path / "s.csv", until="country")
    assert computed(summary) == {"global_fit": 1, "country_fits": 2}


@pytest.mark.parametrize(
    ("config", "options"),
    [
        ("", {"seed": 1000}),
        ("[priors]\ninteraction_sd = 0.21", {}),
        ("[design]\ntail_width = 3.1", {}),
    ],
)
def test_seed_and_model_settings_refit(world, workspace, config, options):
    assert computed(world.run(workspace, config, until="global", **options)) == {"global_fit": 2}


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A copy of the source, for the digests to read instead."""
    copy = shutil.copytree(code_hash.PACKAGE, tmp_path / "package")
    monkeypatch.setattr(code_hash, "PACKAGE", copy)
    code_hash.digest.cache_clear()
    yield copy
    code_hash.digest.cache_clear()


@pytest.mark.parametrize(
    ("file", "until", "expected"),
    [
        ("models/splines.py", "global", {"global_fit": 2}),
        ("sql/macros/weigh.sql", "agg", ALL_SUMMARIES),
        ("tasks/review.py", "agg", {}),
    ],
)
def test_edited_code_recomputes_what_imports_it(world, workspace, package, file, until, expected):
    with (package / file).open("a") as source:
        source.write("\n")
    summary = world.run(workspace, until=until)
    assert summary.outcome != "unchanged"
    assert computed(summary) == expected


@pytest.mark.usefixtures("package")
def test_new_library_version_refits(world, workspace, monkeypatch):
    versions = code_hash.library_versions() | {"jax": "99"}
    monkeypatch.setattr(code_hash, "library_versions", lambda: versions)
    assert computed(world.run(workspace, until="global")) == {"global_fit": 2}


def test_deleted_and_damaged_files_are_recomputed(published, world, workspace):
    next(workspace.glob("draws/country_fits-*/draws.parquet")).unlink()
    next(workspace.glob("draws/summaries-*/manifest.json")).write_text("{")
    damaged = next(workspace.glob("draws/*/predictions-nor.parquet"))
    content = bytearray(damaged.read_bytes())
    content[len(content) // 2] ^= 1
    damaged.write_bytes(content)
    assert computed(world.run(workspace)) == {"country_fits": 1, "projection": 1, "summaries": 1}
    assert_same_results(published, workspace)


def test_fingerprints_do_not_confuse_values():
    values = [1, 1.0, "1", [1], [[1]], ["a", "b"], ["ab"], [[], "a"], [["a"]], None, "None"]
    assert len(set(map(fingerprint, values))) == len(values)
    assert fingerprint({"a": 1, "b": 2}) == fingerprint({"b": 2, "a": 1})
    with pytest.raises(TypeError):
        fingerprint({"a set"})
