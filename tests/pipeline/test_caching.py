"""Each kind of change must recompute what depends on it, and nothing else."""

import shutil

import pytest

from tests.support.commands import computed, run_id
from tests.support.world import target

ALL_TARGETS = {"targets": 4}  # three regions and the world


def test_first_run_computes_everything(published):
    assert (
        computed(published) == {"global_fit": 2, "country_fits": 4, "projection": 4} | ALL_TARGETS
    )


def test_no_change_computes_nothing_even_if_files_move(published, world, workspace, tmp_path):
    moved = shutil.copy(world.surveys, tmp_path)
    summary = world.run(workspace, "[compute]\nworkers = 1\n[retention]\nruns = 5", surveys=moved)
    assert (summary.outcome, summary.computed) == ("unchanged", [])
    assert summary.run_id == run_id(workspace) == published.run_id


def test_new_target_only_weighs_again(world, workspace):
    assert computed(world.run(workspace, target(0.2))) == ALL_TARGETS


@pytest.mark.usefixtures("canned_sampler")
def test_edited_survey_refits_its_own_sex(world, workspace, tmp_path):
    table = world.table.clone()
    assert table[0, "sex_name"] == "male"
    table[0, "prevalence"] += 0.01
    table.write_csv(tmp_path / "s.csv")
    summary = world.run(workspace, surveys=tmp_path / "s.csv", until="country")
    assert computed(summary) == {"global_fit": 1, "country_fits": 2}
