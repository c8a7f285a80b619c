"""One workspace with every analysis, which these tests share."""

import shutil
from collections import Counter
from pathlib import Path

import polars as pl
import pytest

from smokecast.synthetic import simulated_health
from tests.support import once
from tests.support.analyses import SCENARIOS, SHORT, backtest, impact
from tests.support.commands import cli
from tests.support.world import COUNTRIES


@pytest.fixture(scope="session")
def files(world, tmp_path_factory):
    def write(folder):
        tables = simulated_health.tables(COUNTRIES, 1)
        tables["disease_rates"] = tables["disease_rates"].filter(country="nor")
        tables["estimates"] = world.truth.filter(
            pl.col("year") % 10 == 0, definition="current"
        ).with_columns(
            prevalence=100 * pl.col("prevalence") + 30 * (pl.col("country") == "swe"),
            age_standardised=False,
            smoking_substituted=pl.col("country") == "jpn",
        )
        for name, table in tables.items():
            table.write_csv(folder / f"{name}.csv")
        (folder / "scenarios.toml").write_text(SCENARIOS)
        (folder / "short.toml").write_text(SHORT)
        return {path.stem: path for path in folder.iterdir()}

    return once(tmp_path_factory, "health", write)


@pytest.fixture(scope="session")
def analysed(published, files, tmp_path_factory):
    def analyse(folder):
        workspace = Path(shutil.copytree(published.warehouse.parent, folder / "o'brien [2]"))
        # The first builds the report, and the others revise it.
        assert cli("compare", files["estimates"], "--workspace", workspace)[0] == 0
        backtest(workspace, files)
        # It finds no transition rates, and so computes them.
        assert Counter(impact(workspace, files).computed) == {"iteration": 8}
        return workspace

    return once(tmp_path_factory, "analysed", analyse)


@pytest.fixture
def copy(analysed, tmp_path):
    # A refused command in another worker may be writing to these folders.
    unpublished = shutil.ignore_patterns("scratch", "validation")
    return Path(shutil.copytree(analysed, tmp_path / "copy", ignore=unpublished))
