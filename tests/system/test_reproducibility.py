"""The seed fixes the numbers, and another seed moves them by Monte Carlo error alone."""

import subprocess
import sys

import polars as pl
import pytest

from tests.support.commands import assert_same_results, cli, diff, query


def test_same_seed_gives_the_same_numbers_in_a_new_process_from_shuffled_rows(
    published, world, tmp_path
):
    world.table.sample(fraction=1, shuffle=True, seed=1).write_csv(tmp_path / "shuffled.csv")
    flags = world.flags(tmp_path / "again", surveys=tmp_path / "shuffled.csv")
    done = subprocess.run(
        [sys.executable, "-m", "smokecast", "run", *flags],
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    assert_same_results(published, tmp_path / "again")

    assert "SIMULATED DATA" in done.stdout
    assert "both sexes" in done.stdout
    year = query(published, "select min(year) from goals where year >= year(today())").item()
    world_mean = query(
        published,
        f"""select mean from prevalence where area = 'World' and sex = 'both' and year = {year}
        and definition = 'current' and product = 'any' and weighting = 'standardised'""",
    ).item()
    (line,) = (line for line in done.stdout.splitlines() if line.startswith("World"))
    assert f"{world_mean:.1%} (" in line
    assert len(done.stdout.splitlines()) < 25
    assert len(done.stderr.splitlines()) < 12, done.stderr


@pytest.mark.stochastic
def test_new_seed_moves_little_beyond_monte_carlo_error(published, world, workspace):
    world.run(workspace, seed=1000)
    assert len(diff(workspace, "rows")) == 0
    moved = diff(workspace, "estimates").filter(pl.col("stage_before") == pl.col("stage_after"))
    assert len(moved) < 0.01 * len(query(published, "from prevalence"))
    assert "Settings that differ: seed" in cli("diff", "--workspace", workspace)[1]
