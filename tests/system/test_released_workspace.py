"""A workspace that any release wrote opens whole, and can be carried on with."""

import tarfile

import duckdb
import pytest

import smokecast
from smokecast import sql
from smokecast.reports.text import analysis_summary
from smokecast.storage import warehouse
from tests.released import FOLDER, RELEASES
from tests.released.snapshot import contents
from tests.support.commands import cli, query, run_id


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def old(release, tmp_path):
    with tarfile.open(FOLDER / release / "simulated_workspace.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "workspace"


def assert_whole(workspace, expected):
    found = contents(workspace)
    for table, before in expected.items():
        assert before["columns"].items() <= found[table]["columns"].items(), table
        assert found[table]["rows"] == before["rows"], table
        sums = {name: found[table]["sums"][name] for name in before["sums"]}
        assert table == "workspace" or sums == pytest.approx(before["sums"], rel=1e-9), table


def test_every_table_reads_as_it_did_before_and_after_migration(release, old):
    assert_whole(old, RELEASES[release]["tables"])
    assert cli("mend", "--workspace", old)[:2] == (0, "Mended.\n")
    assert_whole(old, RELEASES[release]["tables"])
    with duckdb.connect(old / "warehouse.duckdb", read_only=True) as connection:
        assert sql.value(connection, "select count(distinct draw) from prediction_draws") == 20
        assert sql.value(connection, "select count(*) from age_draws('nor', 2020)") == 12 * 86 * 20


def test_format_1_gains_the_trend_tables(old):
    status, _, err = cli("query", "from trend_checks", "--workspace", old)
    assert (status != 0, "smokecast migrate" in err) == (True, True)
    assert cli("migrate", "--workspace", old)[:2] == (0, "Migrated.\n")

    checks = query(old, "from trend_checks")
    assert len(checks) > 0
    assert checks["caveat"].str.starts_with("SIMULATED DATA").all()
    targets = query(old, "from targets")
    assert targets.columns[-2:] == ["caveat", "has_trend_data"]
    assert targets["has_trend_data"].null_count() == 0
    counted = "select bool_and(with_trend_data + without_trend_data = countries) from target_counts"
    assert query(old, counted).item()
    known = """select distinct is_current, has_trend_data is not null
        from targets_history join runs using (run_id) order by all"""
    assert query(old, known).rows() == [(False, False), (True, True)]
    bare = "select count(*) from duckdb_columns() where not internal and comment is null"
    assert query(old, bare).item() == 0


def test_its_history_report_and_exports_work(old, no_reports, monkeypatch):
    first, second = query(old, "select run_id from runs order by started_at").to_series()
    assert first in cli("history", "--workspace", old)[1]
    assert "Settings that differ: targets" in cli("diff", "--workspace", old)[1]
    assert cli("republish", first, "--workspace", old)[0] == 0
    assert query(old, "select reduction from goals").item() == 0.25
    assert cli("republish", second, "--workspace", old)[0] == 0

    monkeypatch.undo()
    pages = {path.stem for path in smokecast.report(old).parent.glob("*.html")}
    assert {"index", "backtest", "compare", "transitions", "impact"} <= pages
    assert (smokecast.export(old) / "posteriors" / "global_male.nc").is_file()


@pytest.mark.usefixtures("no_reports")
def test_a_new_run_and_analysis_keep_its_history(release, old):
    inputs, before = old.with_name("inputs"), run_id(old)
    files = inputs / "surveys.csv", inputs / "weights.csv"
    # This reads the old run's draws, and the old transitions' specification and death rates.
    (scenario := inputs / "tax.toml").write_text("[[scenarios]]\nname = 'tax'\nuptake = 0.5")
    impact = smokecast.impact("nor", old, scenarios=scenario, people=1000, iterations=2)
    assert impact.outcome == "published"
    summary = smokecast.run(*files, old, config=inputs / "smokecast.toml", until="agg")
    assert summary.outcome == "published"

    kept = query(old, f"from prevalence_history where run_id = '{before}'")
    expected = RELEASES[release]["tables"]["prevalence"]
    assert len(kept) == expected["rows"]
    assert kept["mean"].sum() == pytest.approx(expected["sums"]["mean"], rel=1e-9)
    assert len(query(old, "from runs")) == 3
    assert len(query(old, "from studies where is_current")) == 4
    assert cli("republish", before, "--workspace", old)[0] == 0


@pytest.mark.parametrize("release", ["0.1.0"])
@pytest.mark.usefixtures("no_reports", "prefect_server", "canned_sampler")
def test_a_backtest_without_changes_says_so_and_is_not_served_again(old):
    def summary():
        with warehouse.reading(old / "warehouse.duckdb") as connection:
            return str(analysis_summary.backtest(connection))

    assert "Run smokecast backtest again" in summary()
    assert smokecast.backtest(2016, old, model="reference").outcome == "published"
    assert "Run smokecast backtest again" not in summary()
    assert "source_file" in query(old, "from backtest_predictions").columns
    assert query(old, "select count(distinct study_id) from backtest_scores_history").item() == 2
