"""A change to the population, the source or a stored file recomputes only what depends on it."""

import polars as pl
import pytest

from tests.support.commands import assert_same_results, computed


def test_new_population_refits_nothing(world, workspace, tmp_path):
    table = pl.read_csv(world.population)
    doubled = table.with_columns(pl.col("30") * (1 + (pl.col("area") == "jpn")))
    doubled.write_csv(tmp_path / world.population.name)
    summary = world.run(workspace, population=tmp_path / world.population.name)
    assert computed(summary) == {"projection": 2, "targets": 2}


@pytest.mark.parametrize(
    ("file", "expected"),
    [("sql/weighting/terms.sql", {"projection": 4, "targets": 4}), ("reports/charts/style.py", {})],
)
def test_edited_sql_or_chart_style_publishes_a_run_and_refits_nothing(
    world, workspace, edit_source, file, expected
):
    edit_source(file)
    summary = world.run(workspace)
    assert (summary.outcome, computed(summary)) == ("published", expected)


def test_deleted_and_damaged_files_are_recomputed(published, world, workspace):
    next(workspace.glob("draws/country_fits-*/draws.parquet")).unlink()
    next(workspace.glob("draws/targets-*/manifest.json")).write_text("{")
    damaged = next(workspace.glob("draws/projection-*/ages.parquet"))
    content = bytearray(damaged.read_bytes())
    content[len(content) // 2] ^= 1
    damaged.write_bytes(content)
    assert computed(world.run(workspace)) == {"country_fits": 1, "projection": 1, "targets": 1}
    assert_same_results(published, workspace)
