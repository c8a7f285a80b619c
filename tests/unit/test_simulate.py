import openpyxl
import polars as pl

from smokecast.inputs import reference
from smokecast.synthetic import simulated_surveys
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
