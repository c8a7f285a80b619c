"""`smokecast query`."""

import json
import shutil
import subprocess
import sys

import pytest

from tests.support.commands import cli, query


def test_query_formats(published):
    def ask(style):
        text = "select '[b]é' as a, 2020 as year, 0.5 as x, -1.5::double as y, 'nan'::double as z"
        status, out, err = cli(
            "query", text, "--format", style, "--workspace", published.warehouse.parent
        )
        assert (status, err) == (0, "SIMULATED DATA\n")
        return out

    assert ask("csv") == "a,year,x,y,z\n[b]é,2020,0.5,-1.5,nan\n"
    assert json.loads(ask("json")) == [{"a": "[b]é", "year": 2020, "x": 0.5, "y": -1.5, "z": None}]
    assert ask("table").splitlines()[-1].split() == ["[b]é", "2020", "0.5", "-1.5", "nan"]


@pytest.mark.parametrize(
    "text",
    [
        "drop table targets",
        "copy targets to '{}'",
        "copy (pivot targets on sex using avg(probability)) to '{}'",
        "from targets; /* é */ copy (pivot targets on sex) to '{}'; from targets",
        "create table t as select 1; from t",
        "from nowhere",
        "",
    ],
)
def test_query_only_reads(published, tmp_path, text):
    text = text.format(tmp_path / "out.csv")
    status, out, _ = cli("query", text, "--workspace", published.warehouse.parent)
    assert (status, out) == (2, "")
    assert not (tmp_path / "out.csv").exists()


def test_a_pivot_may_find_its_own_columns(published):
    text = "-- é\npivot targets on sex using count(*) group by level"
    assert query(published, text).columns == ["level", "both", "female", "male"]


def test_query_reads_the_draws_of_the_workspace_it_is_given(workspace):
    assert query(workspace, "select count(*) from parameter_draws").item() == (16 + 9) * 200
    shutil.rmtree(workspace / "draws")
    assert cli("query", "from parameter_draws", "--workspace", workspace)[0] == 2


@pytest.mark.parametrize(
    ("arguments", "shown"), [(["query", "select 6 * 7 from runs"], "42"), (["--help"], "commands:")]
)
def test_query_and_help_import_nothing_heavy(published, arguments, shown):
    command = [sys.executable, "-X", "importtime", "-m", "smokecast", *arguments]
    done = subprocess.run(
        [*command, "--workspace", published.warehouse.parent], capture_output=True, text=True
    )
    assert (done.returncode, shown in done.stdout) == (0, True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "duckdb" in imported
    assert not {"jax", "prefect", "great_expectations", "pandas", "polars"} & imported
