"""`smokecast run` and its flags, as a user gives them."""

import shutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import smokecast
from smokecast import sql
from smokecast.tasks.estimates import fit, publish
from tests.support.commands import cli, query, run_id
from tests.support.world import HOSTILE_REGION, RELABELLED

RESULTS = ("prevalence", "targets", "age_prevalence", "model_selection")
STRICT_GATE = "[gate]\nmax_rhat = 1.0001"


def test_wrong_values_stop_the_run_before_any_fit(world, tmp_path):
    table = world.table.clone()
    table[0, "prevalence"], table[1, "wb_country_abv"], table[2, "end_age"] = 130, "xxx", 3
    table.write_csv(tmp_path / "s.csv")
    pl.read_csv(world.population).remove(area="nor", year=2020).write_csv(tmp_path / "p.csv")
    flags = world.flags(tmp_path / "w", surveys=tmp_path / "s.csv", population=tmp_path / "p.csv")
    status, out, err = cli("run", *flags)
    assert (status, out) == (2, "")
    assert "s.csv, row 2, column prevalence: '130.0' is outside 0 to 100" in err
    assert "s.csv, row 3, column wb_country_abv: 'xxx' is not a country" in err
    assert "s.csv, row 4, column end_age: '3' is below start_age" in err
    assert "p.csv: lacks years that the run needs. Add nor, female, for 2020." in err
    assert "Traceback" not in err
    assert not list((tmp_path / "w").rglob("*.parquet"))
    assert not (tmp_path / "w" / "warehouse.duckdb").exists()


def test_unconverged_run_is_held_back_unless_the_user_insists(world, workspace):
    before = run_id(workspace)
    status, _, err = cli("run", *world.flags(workspace, STRICT_GATE))
    assert status == 1
    assert "Nothing was published. 8 of 8 countries" in err
    assert run_id(workspace) == before
    assert query(workspace, "from runs", unpublished=True)["status"].item() == "held back"

    status, out, _ = cli("run", *world.flags(workspace, STRICT_GATE), "--allow-unconverged")
    assert status == 0
    assert "NOT CONVERGED" in out
    for table in (*RESULTS, "parameter_draws", "prediction_draws", "age_draws('nor', 2020)"):
        assert "NOT CONVERGED" in query(workspace, f"select distinct caveat from {table}").item()
    assert "NOT CONVERGED" in cli("query", "select 1", "--workspace", workspace)[2]
    with pytest.warns(UserWarning, match="NOT CONVERGED"):
        smokecast.query("select 1", workspace)


def test_global_only_publishes_the_global_stage(world, workspace):
    assert cli("run", *world.flags(workspace), "--global-only")[0] == 0
    for table in ("prevalence", "age_prevalence", "parameter_draws", "convergence"):
        assert query(workspace, f"select distinct stage from {table}").item() == "global"


def test_chosen_countries_get_the_full_runs_numbers_and_no_false_totals(
    published, world, workspace
):
    flags = [*world.flags(workspace), "--countries", "JPN,kor,nor"]
    status, _, err = cli("run", *flags)
    assert status == 2
    assert "holds a full run" in err
    assert cli("run", *flags, "--replace")[0] == 0

    areas = query(workspace, "select distinct area from prevalence")["area"]
    assert set(areas) == {"jpn", "kor", "nor", HOSTILE_REGION}
    numbers = (
        f"select * exclude (caveat) from prevalence where area in {sql.literal(areas)} order by all"
    )
    assert_frame_equal(query(workspace, numbers), query(published, numbers), check_exact=True)
    assert "PARTIAL RUN" in query(workspace, "select distinct caveat from targets").item()


@pytest.mark.parametrize(
    ("phase", "present", "absent"),
    [
        ("prep", "observations", "convergence"),
        ("global", "country_priors", "model_selection"),
        ("eval", "model_selection", "prevalence"),
    ],
)
def test_early_stop_leaves_the_published_run_alone(world, workspace, phase, present, absent):
    before = run_id(workspace)
    status, out, _ = cli("run", *world.flags(workspace), "--until", phase)
    assert status == 0
    assert "did not publish" in out
    assert run_id(workspace) == before
    tables = set(query(workspace, "show tables", unpublished=True)["name"])
    assert present in tables
    assert absent not in tables


def test_failed_country_fit_falls_back_with_a_warning(world, workspace, monkeypatch):
    real_fit = fit._fit_country

    def fail_in_asia_and_norway(rows, *arguments):
        if rows.country[0] in ("jpn", "kor", "nor"):
            raise np.linalg.LinAlgError("singular")
        return real_fit(rows, *arguments)

    monkeypatch.setattr(fit, "_fit_country", fail_in_asia_and_norway)
    for folder in (workspace / "draws").glob("country_fits-*"):
        shutil.rmtree(folder)
    summary = world.run(workspace)
    assert any("failed" in warning and "nor female" in warning for warning in summary.warnings)
    selection = query(workspace, "from model_selection")
    assert set(selection.filter(country="nor")["selected_stage"]) == {"global"}
    assert selection.filter(country="swe")["rmse_country"].null_count() == 0
    grades = "select distinct grade from convergence where country = 'nor'"
    assert query(workspace, grades).item() == "failed"


def test_nan_in_a_mart_stops_publication(world, workspace, monkeypatch):
    before, add_caveat = run_id(workspace), publish._add_caveat

    def spoil(connection, caveat):
        connection.execute("update targets set probability = 'nan' where area = 'nor'")
        add_caveat(connection, caveat)

    monkeypatch.setattr(publish, "_add_caveat", spoil)
    status, _, err = cli("run", *world.flags(workspace, RELABELLED))
    assert status == 1
    assert "targets.probability holds NaN" in err
    assert run_id(workspace) == before


def test_country_without_population_is_left_out_and_named(world, workspace, tmp_path):
    pl.read_csv(world.population).remove(area="kor").write_csv(tmp_path / "p.csv")
    status, out, _ = cli("run", *world.flags(workspace, population=tmp_path / "p.csv"))
    assert status == 0
    assert "No population for kor" in out
    areas = query(
        workspace, "select area, missing_countries from areas where missing_countries != []"
    )
    assert sorted(areas.rows()) == [(HOSTILE_REGION, ["kor"]), ("World", ["kor"])]
    means = "select mean from prevalence where area = {} order by all"
    assert query(workspace, means.format(sql.literal(HOSTILE_REGION))).equals(
        query(workspace, means.format("'jpn'"))
    )


def test_simulated_run_does_not_replace_real_results(world, workspace, tmp_path):
    world.table.drop("source").write_csv(tmp_path / "unmarked.csv")
    assert cli("run", *world.flags(workspace, surveys=tmp_path / "unmarked.csv"))[0] == 0
    assert query(workspace, "select distinct caveat from prevalence").item() is None
    status, _, err = cli("run", *world.flags(workspace))
    assert status == 2
    assert "results from real data" in err


def test_run_does_not_take_over_a_folder_that_is_not_its_own(world, tmp_path):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "scratch" / "thesis.txt").touch()
    assert cli("run", *world.flags(tmp_path))[0] == 2
    assert (tmp_path / "scratch" / "thesis.txt").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--countries", "xyz"], "xyz: not in the region table"),
        (["--seed", "-1"], "whole number"),
        (["--surveys", "absent.xlsx"], "absent.xlsx: no such file"),
        (["--config", "absent.toml"], "absent.toml: No such file"),
    ],
)
def test_wrong_flags_exit_2(world, tmp_path, flags, message):
    status, _, err = cli("run", *world.flags(tmp_path), *flags)
    assert status == 2
    assert message in err
