"""A run with nothing to do answers at once, and only when there is nothing to do."""

import hashlib
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import smokecast
from smokecast import sql
from smokecast.api import estimates
from smokecast.reports import site
from smokecast.storage import manifest
from smokecast.storage.workspace import Workspace
from tests.support.commands import cli, query
from tests.support.world import CONFIG

SCRIPT = """
import sys
from smokecast.cli import main
main()
print(sorted(sys.modules.keys() & {"great_expectations", "jax", "numba", "polars", "prefect"}))
"""


@pytest.fixture(autouse=True)
def _no_flow(published, monkeypatch):
    """A run that would go on to its flow returns None instead."""
    monkeypatch.setattr(estimates, "run_flow", lambda *_: None)


def test_the_command_loads_no_slow_library(world, published, workspace):
    flags = ["run", *world.flags(workspace)]
    done = subprocess.run([sys.executable, "-c", SCRIPT, *flags], capture_output=True, text=True)
    assert done.stdout.startswith(f"Nothing has changed since run {published.run_id}"), done.stderr
    assert done.stdout == cli(*flags)[1] + "[]\n"


def test_other_options_roles_and_paths_are_a_change(world, workspace, tmp_path):
    assert world.run(workspace).outcome == "unchanged"
    assert world.run(workspace, warm_start=True).outcome == "unchanged"
    (misspelt := world.config.with_name("misspelt.toml")).write_text(
        CONFIG.replace("regions.csv", "regoins.csv")
    )
    for change in [
        {"until": "eval"},
        {"skip_invalid": True},
        {"seed": 12345},
        {"config": misspelt},
        {"surveys": [world.surveys, world.surveys]},
        {"surveys": shutil.copy(world.surveys, tmp_path / "renamed.xlsx")},
        {"population": [world.population, world.config.with_name("regions.csv")]},
    ]:
        assert world.run(workspace, **change) is None, change


def test_an_edit_that_keeps_a_files_size_and_date_is_a_change(
    world, workspace, tmp_path, monkeypatch
):
    path = shutil.copy2(world.population, tmp_path / world.population.name)
    monkeypatch.setattr(manifest, "SETTLED_SECONDS", 0)
    assert world.run(workspace, population=path).outcome == "unchanged"
    path.write_bytes(path.read_bytes().replace(b"1", b"2", 1))
    shutil.copystat(world.population, path)
    assert world.run(workspace, population=path) is None


@pytest.mark.parametrize("file", ["templates/area.html", "assets/report.css", "assets/report.js"])
def test_an_edit_to_the_reports_files_is_a_change(world, workspace, edit_source, file):
    assert world.run(workspace).outcome == "unchanged"
    edit_source(f"reports/{file}")
    assert world.run(workspace) is None


def test_a_flipped_bit_in_the_draws_is_a_change(world, workspace):
    path = next(workspace.glob("draws/global_fit-*/draws.parquet"))
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    assert world.run(workspace) is None


def test_an_earlier_releases_checksums_are_still_checked(tmp_path):
    (tmp_path / "draws.parquet").write_bytes(b"draws")
    listed = {"draws.parquet": hashlib.sha256(b"draws").hexdigest()}
    (tmp_path / manifest.NAME).write_text(json.dumps(listed))
    assert manifest.verify(tmp_path) == listed
    (tmp_path / "draws.parquet").write_bytes(b"drawn")
    assert manifest.verify(tmp_path) is None


def test_a_missing_or_damaged_report_is_built_again(world, workspace, monkeypatch):
    builds = []

    def write(folder, *_):
        builds.append(folder)
        for name in ("index.html", "checks.html"):
            (folder / name).write_text("whole")

    monkeypatch.setattr(site, "write", write)
    page = world.run(workspace, until="viz").report.with_name("checks.html")
    assert (world.run(workspace, until="viz").outcome, len(builds)) == ("unchanged", 1)
    for damage_fn in (page.unlink, lambda: page.write_text("holes")):
        damage_fn()
        world.run(workspace, until="viz")
        assert page.read_text() == "whole"


def test_the_answer_waits_for_a_run_that_may_replace_the_published_one(world, workspace):
    with ThreadPoolExecutor() as pool:
        with Workspace.at(workspace).locked():
            answer = pool.submit(world.run, workspace)
            with pytest.raises(TimeoutError):
                answer.result(1)
            shutil.copy(workspace / "warehouse.duckdb", other := workspace / "other.duckdb")
            with sql.connect(other) as connection:
                connection.execute("update runs set run_key = 'another'")
            other.replace(workspace / "warehouse.duckdb")
        assert answer.result(60) is None


def test_a_moved_workspace_is_migrated(world, workspace):
    moved = workspace.rename(workspace.with_name("moved"))
    assert world.run(moved).outcome == "unchanged"
    assert query(moved, "select root from workspace").item() == str(moved)


def test_a_new_file_that_is_passed_over_is_still_warned_of(
    world, published, workspace, tmp_path, monkeypatch
):
    monkeypatch.setattr("smokecast.storage.input_folder.QUIET_SECONDS", 0)
    shutil.copy(world.surveys, folder := world.fill_inbox(tmp_path / "data"))
    (folder / "odd.csv").write_text("who,what\n")
    summary = smokecast.run(workspace=workspace, inputs=folder, until="agg")
    *earlier, new = summary.warnings
    assert (summary.outcome, earlier, new[:7]) == ("unchanged", published.warnings, "odd.csv")
    assert list(summary.inputs.passed_over) == ["odd.csv"]
