"""Each kind of change must recompute what depends on it, and nothing else."""

import shutil
from collections import Counter

import numpy as np
import polars as pl
import pytest

from smokecast.models.inference.mcmc import sampling
from smokecast.models.inference.priors.hierarchy import Parameters
from smokecast.models.monte_carlo.diagnostics import Diagnostics
from smokecast.storage import code_hash
from tests.support.commands import assert_same_results, run_id
from tests.support.world import target

ALL_SUMMARIES = {"summaries": 4}  # three regions and the world


def computed(summary):
    return dict(Counter(summary.computed))


@pytest.fixture
def canned_sampler(monkeypatch):
    """Draws from the prior stand in for MCMC, where a test asks only which steps are computed."""

    def draw_from_prior(posterior, report_fn, _, settings, rng, *progress_fn):
        points = posterior.prior.draw(rng, settings.chains * 50)
        draws = Parameters(*(each.reshape(settings.chains, 50, *each.shape[1:]) for each in points))
        diagnostics = Diagnostics(*np.ones((3, report_fn(draws).shape[-1])))
        return sampling.Fit(draws, diagnostics, 0, draws.log_sigma.size, 1, [0.0])

    monkeypatch.setattr(sampling, "fit", draw_from_prior)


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


@pytest.mark.usefixtures("canned_sampler")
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
@pytest.mark.usefixtures("canned_sampler")
def test_seed_and_model_settings_refit(world, workspace, config, options):
    assert computed(world.run(workspace, config, until="global", **options)) == {"global_fit": 2}


@pytest.mark.parametrize(
    ("file", "expected"),
    [("sql/macros/weigh.sql", ALL_SUMMARIES), ("reports/charts/style.py", {})],
)
def test_edited_sql_or_chart_style_publishes_a_run_and_refits_nothing(
    world, workspace, edit_source, file, expected
):
    edit_source(file)
    summary = world.run(workspace)
    assert (summary.outcome, computed(summary)) == ("published", expected)


@pytest.mark.usefixtures("canned_sampler")
def test_edited_model_refits(world, workspace, edit_source):
    edit_source("models/numerics/splines.py")
    assert computed(world.run(workspace, until="global")) == {"global_fit": 2}


@pytest.mark.usefixtures("canned_sampler", "edit_source")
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
