import shutil

import duckdb
import polars as pl
import pytest

from smokecast import sql
from smokecast.flows.refresh import refresh
from smokecast.storage import input_folder, migrations
from tests.support.commands import assert_same_results, cli, diff, query, run_id
from tests.support.world import RELABELLED, target

pytestmark = pytest.mark.usefixtures("no_reports")

KEY = ["area", "sex", "year", "definition", "product", "weighting"]


@pytest.mark.stochastic
def test_diff_finds_the_edited_rows_and_what_they_moved(published, world, workspace, tmp_path):
    kept = query(published, "select source_row - 3 from observations").to_series()
    table = world.table[kept]
    is_edited = (pl.col("wb_country_abv") == "jpn") & (pl.col("sex_name") == "male")
    added = table.tail(1).with_columns(survey_year=pl.col("survey_year") - 1)
    edited = table.with_columns(prevalence=pl.col("prevalence") / (1 + is_edited))
    pl.concat([edited.head(-1), added]).write_csv(tmp_path / "s.csv")
    world.run(workspace, surveys=tmp_path / "s.csv")

    counts = dict(diff(workspace, "rows")["change"].value_counts().rows())
    assert counts == {"added": 1, "removed": 1, "changed": len(table.filter(is_edited))}

    both = query(published, "from prevalence").join(query(workspace, "from prevalence"), on=KEY)
    error = (
        pl.col("sd") ** 2 / pl.col("ess") + pl.col("sd_right") ** 2 / pl.col("ess_right")
    ).sqrt()
    expected = both.filter((pl.col("mean") - pl.col("mean_right")).abs() > 4 * error)
    moved = diff(workspace, "estimates")
    assert set(moved[KEY].rows()) == set(expected[KEY].rows())
    assert len(moved.filter(area="jpn", sex="male", year=2015)) == 12
    assert "jpn" in diff(workspace, "probabilities")["area"]

    status, out, _ = cli("diff", "--workspace", workspace)
    assert status == 0
    assert f"1 added, 1 removed, {counts['changed']} changed" in out
    assert f"Estimates: {len(moved):,} moved" in out
    assert "SIMULATED DATA" in out


def test_history_retention_and_republishing(published, world, workspace):
    first = published.run_id
    assert cli("diff", "--workspace", workspace)[0] == 2
    second = world.run(workspace, target(0.2)).run_id
    assert cli("republish", first, "--workspace", workspace)[0] == 0
    assert run_id(workspace) == first
    assert_same_results(published, workspace)
    assert cli("republish", second, "--workspace", workspace)[0] == 0
    assert query(workspace, "select distinct target from targets").item() == "low"

    # The third run displaces the first's draws, and keeps those that the two share.
    third = world.run(workspace, target(0.3)).run_id
    assert [path.stem for path in workspace.glob("history/*")] == [second]
    assert len(list(workspace.glob("draws/targets-*"))) == 2 * 4
    status, _, err = cli("republish", first, "--workspace", workspace)
    assert status == 2
    assert "pruned" in err

    # The published run keeps its draws though it is not the newest.
    assert cli("republish", second, "--workspace", workspace)[0] == 0
    assert world.run(workspace, target(0.2) + "[retention]\nruns = 1").outcome == "unchanged"
    assert not list(workspace.glob("history/*"))
    assert len(list(workspace.glob("draws/targets-*"))) == 4
    assert query(workspace, "select count(distinct country) from prediction_draws").item() == 8

    rows = query(workspace, "select run_id, count(*) from prevalence_history group by all")
    size = len(query(published, "from prevalence"))
    assert dict(rows.rows()) == {first: size, second: size, third: size}
    old = f"select * exclude (run_id) from targets_history where run_id = '{first}' order by all"
    assert query(workspace, old).equals(query(published, "from targets order by all"))
    assert all(
        each in cli("history", "--workspace", workspace)[1] for each in (first, second, third)
    )
    assert cli("republish", "../nonsense", "--workspace", workspace)[0] == 2


def test_scheduled_refresh_does_not_undo_a_rollback(
    published, world, workspace, tmp_path, monkeypatch
):
    monkeypatch.setattr(input_folder, "QUIET_SECONDS", 0)
    folder = world.fill_inbox(tmp_path / "inbox")
    shutil.copy(world.surveys, folder / "renamed.xlsx")
    (folder / "notes.csv").write_text("who,what\n")
    summary = refresh(str(folder), str(workspace))
    assert (summary.outcome, summary.computed) == ("published", [])
    assert any("notes.csv was passed over" in warning for warning in summary.warnings)
    cli("republish", published.run_id, "--workspace", workspace)
    assert refresh(str(folder), str(workspace)).outcome == "unchanged"
    assert run_id(workspace) == published.run_id


def test_moved_workspace_is_migrated_for_plain_clients(workspace, tmp_path):
    def count(root):
        with duckdb.connect(root / "warehouse.duckdb", read_only=True) as connection:
            return sql.value(connection, "select count(distinct draw) from prediction_draws")

    assert cli("migrate", "--workspace", workspace)[1] == "The workspace is up to date.\n"
    moved = workspace.rename(tmp_path / "moved [x]")
    with pytest.raises(duckdb.IOException):
        count(moved)
    assert query(moved, "select count(distinct draw) from prediction_draws").item() == 200
    assert cli("mend", "--workspace", moved)[1] == "Mended.\n"
    assert count(moved) == 200
    assert cli("mend", "--workspace", moved)[1] == "Nothing needed mending.\n"
    moved.rename(workspace)
    assert cli("migrate", "--workspace", workspace)[1] == "Migrated.\n"
    assert count(workspace) == 200


def test_newer_format_is_refused_and_left_alone(world, workspace):
    with sql.connect(workspace / "warehouse.duckdb") as connection:
        connection.execute("update workspace set format_version = 99")
    (workspace / "scratch" / "theirs").mkdir()
    for command in (
        ["query", "from runs"],
        ["migrate"],
        ["diff"],
        ["serve"],
        ["run", *world.flags(workspace)],
    ):
        status, _, err = cli(*command, "--workspace", workspace)
        assert status == 2
        assert "has format 99" in err
    assert (workspace / "scratch" / "theirs").exists()


def test_older_format_is_migrated_whole_or_not_at_all(published, world, workspace, monkeypatch):
    second = world.run(workspace, RELABELLED).run_id

    def add_column(connection):
        connection.execute("alter table runs add column note varchar default 'migrated'")

    def fail(connection):
        raise OSError("interrupted")

    before = (workspace / "warehouse.duckdb").read_bytes()
    monkeypatch.setattr(migrations, "STEPS", [*migrations.STEPS, add_column, fail])
    assert cli("migrate", "--workspace", workspace)[0] == 1
    assert (workspace / "warehouse.duckdb").read_bytes() == before
    assert run_id(workspace) == second

    # Republishing migrates both the published warehouse and the archived one.
    migrations.STEPS.pop()
    assert cli("republish", published.run_id, "--workspace", workspace)[0] == 0
    assert query(workspace, "select note from runs")["note"].to_list() == ["migrated"] * 2
    assert (
        query(workspace, "select format_version from workspace").item() == len(migrations.STEPS) + 1
    )
    assert_same_results(published, workspace)
