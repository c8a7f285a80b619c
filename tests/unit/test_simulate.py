import openpyxl
import polars as pl
import pytest

import smokecast
from smokecast.api import demonstration
from smokecast.inputs import reference
from smokecast.synthetic import demo_world, dense_world, simulated_surveys
from tests.support.commands import cli


def test_who_size_is_plausible():
    regions = reference.regions(None)
    surveys, population, truth = simulated_surveys.simulate(
        regions, simulated_surveys.SCALES["who"], seed=1
    )
    assert 44_000 < len(surveys) < 46_000
    assert surveys["title_pri"].n_unique() == 550
    rows = surveys["wb_country_abv"].value_counts()["count"]
    assert len(rows) == 185
    assert rows.max() > 20 * rows.min()
    assert (surveys["end_age"] - surveys["start_age"]).n_unique() > 5
    assert population["area"].n_unique() == len(regions) == 199
    young = population.filter(year=2020, sex="male")["20"]
    assert young.max() > 100 * young.min()
    levels = truth.filter(year=2010, definition="current", product="any").group_by("sex")
    medians = dict(levels.agg(pl.col("prevalence").median()).rows())
    assert 0.05 < medians["female"] < 0.25 < medians["male"] < 0.55


def falls(truth, product):
    """Each area's relative reduction in men's current use, from 2010 to 2025."""
    men = truth.filter(sex="male", definition="current", product=product)
    return 1 - men.filter(year=2025)["prevalence"] / men.filter(year=2010)["prevalence"]


def test_the_demo_looks_like_the_world():
    surveys, population, truth = demo_world.simulate(seed=1)
    adults, old = (pl.sum_horizontal(map(str, range(age, 101))).sum() for age in (15, 65))
    census = population.filter(year=2020).group_by("area").agg(size=adults, old=old / adults)
    size, old = (dict(census.select("area", name).rows()) for name in ("size", "old"))
    assert (size["chn"], size["nor"]) == pytest.approx((1.17e9, 4.5e6), rel=0.01)
    assert (old["jpn"], old["usa"], old["nga"]) == pytest.approx((0.33, 0.2, 0.05), abs=0.03)
    fall = falls(truth, "any")
    assert 8 <= (fall > 0.3).sum() <= 18
    assert fall.min() < 0
    years = surveys.group_by("wb_country_abv").agg(pl.col("survey_year").n_unique())["survey_year"]
    assert (len(years), (years == 1).sum()) == (34, 3)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_demos_indicators_never_contradict_each_other(seed):
    surveys, _, truth = demo_world.simulate(seed)
    # The codes happen to sort from daily to current, and from any tobacco to cigarettes.
    keys = ["wb_country_abv", "survey_year", "title_pri", "sex_name", "start_age", "end_age"]
    ordered = surveys.sort("def_code", "type_code", descending=[False, True])
    assert ordered.select(pl.col("prevalence").diff().over(keys).min()).item() >= 0
    values = truth["prevalence"].to_numpy().reshape(-1, 2, 3)
    assert (values[:, 0] < values[:, 1]).all()
    assert (values[..., :-1] < values[..., 1:]).all()


def test_the_demo_gives_the_extended_model_inputs_without_warnings(tmp_path, monkeypatch):
    def validate(surveys, population, workspace, config, **_):
        return smokecast.validate(surveys, population, workspace, config=config)

    monkeypatch.setattr(demonstration, "run", validate)
    summary = smokecast.demo(tmp_path)
    assert (summary.is_simulated, summary.warnings) == (True, [])
    assert set(summary.excluded) == {"both sexes beside rows by sex", "total beside age bands"}
    assert "both sexes" in smokecast.demo(tmp_path, model="reference").excluded


def test_the_dense_set_has_trends_of_its_own_and_a_break_between_its_series():
    surveys, _, truth = dense_world.simulate(seed=1)
    assert 0.05 < falls(truth, "cigarettes").std() < 0.12
    true = truth.filter(definition="current", product="cigarettes").select(
        wb_country_abv="country", sex_name="sex", survey_year="year", true="prevalence"
    )
    totals = surveys.filter(start_age=18, end_age=100).join(true, on=true.columns[:3])
    ratio = (pl.col("prevalence") / pl.col("true") / 100).mean()
    old, new = totals.group_by("title_pri").agg(ratio).sort("title_pri")["prevalence"]
    assert old == pytest.approx(1, abs=0.05)
    assert new / old == pytest.approx(1.12, abs=0.04)


def test_the_dense_set_is_valid_with_its_own_settings_which_replace_no_others(tmp_path):
    surveys, population, *_, config = smokecast.simulate("dense", tmp_path)
    summary = smokecast.validate(surveys, population, tmp_path, config=config)
    assert (summary.observations, summary.countries, summary.surveys) == (4284, 51, 2)
    assert (summary.excluded, summary.plural) == ({}, "states")
    (warning,) = summary.warnings
    assert warning.startswith("The surveys measure only cigarette smoking")
    assert smokecast.simulate("dense", tmp_path)[-1] == config
    config.write_text("seed = 2")
    with pytest.raises(smokecast.InputError, match=r"dense\.toml exists and is not simulated"):
        smokecast.simulate("dense", tmp_path)


def test_files_are_labelled_valid_and_never_replace_real_ones(tmp_path):
    assert cli("simulate", "--out", tmp_path)[0] == 0
    surveys, weights = tmp_path / "surveys.xlsx", tmp_path / "weights.csv"
    assert "SIMULATED" in openpyxl.load_workbook(surveys).active["A1"].value
    assert set(pl.read_csv(tmp_path / "truth.csv")["source"]) == {"simulated"}
    status, out, _ = cli(
        "validate", "--surveys", surveys, "--population", weights, "--workspace", tmp_path
    )
    assert status == 0
    assert "SIMULATED DATA" in out

    first = weights.read_bytes()
    assert cli("simulate", "--out", tmp_path)[0] == 0
    assert weights.read_bytes() == first
    weights.write_text("area,year\nnor,2000\n")
    assert cli("simulate", "--out", tmp_path)[0] == 2
    assert weights.read_text() == "area,year\nnor,2000\n"
