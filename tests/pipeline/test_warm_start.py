"""Which fits `--warm-start` repeats, and that its results never pass for a cold start's."""

import pytest

from smokecast.core.request import Request
from smokecast.models.inference.mcmc import sampling, warm_start
from smokecast.storage import published_run
from smokecast.storage.workspace import Workspace
from smokecast.tasks.estimates.warm_starts import COLD, WARM
from tests.support.commands import cli, computed, query


def corrected(world, path, *sexes):
    table = world.table.clone()
    for sex in sexes:
        table[table["sex_name"].index_of(sex), "prevalence"] += 0.01
    table.write_csv(path)
    return path


def test_only_the_corrected_sex_is_refitted(world, workspace, tmp_path, monkeypatch, request):
    fit, starts = sampling.fit, []

    def noting_starts(*arguments):
        starts.extend(each for each in arguments if isinstance(each, warm_start.WarmStart))
        return fit(*arguments)

    monkeypatch.setattr(sampling, "fit", noting_starts)
    men = corrected(world, tmp_path / "men.csv", "male")
    first = world.run(workspace, surveys=men, warm_start=True)
    assert (computed(first)["global_fit"], computed(first)["country_fits"]) == (1, 2)
    assert len(starts) == 1
    assert WARM in query(workspace, "select warnings from runs where is_current").item()

    status, out, _ = cli("run", *world.flags(workspace, surveys=men), "--warm-start")
    assert (status, "Nothing has changed" in out, WARM in out) == (0, True, True)
    cold = Request(surveys=[men], population=[world.population], config=world.config)
    assert published_run.find_unchanged(Workspace.at(workspace), cold, cold.settings()) is None

    request.getfixturevalue("canned_sampler")
    both = corrected(world, tmp_path / "both.csv", "male", "female")
    second = world.run(workspace, surveys=both, warm_start=True, until="global")
    assert computed(second) == {"global_fit": 1}
    # Without the flag, the men's warm fit is not served, and the women's cold one is.
    third = world.run(workspace, surveys=men, until="global")
    assert (computed(third), WARM in third.warnings) == ({"global_fit": 1}, False)


def test_a_run_that_reuses_only_cold_fits_is_cold(world, workspace):
    summary = world.run(workspace, warm_start=True, until="global")
    assert (summary.computed, {WARM, COLD} & set(summary.warnings)) == ([], set())


@pytest.mark.usefixtures("canned_sampler")
def test_without_an_earlier_run_it_says_so_and_starts_cold(world, tmp_path):
    assert COLD in world.run(tmp_path, warm_start=True, until="global").warnings
    assert world.run(tmp_path, until="global").computed == []
