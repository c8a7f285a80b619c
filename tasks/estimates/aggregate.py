"""Weights the draws of the targets' years in SQL, and finds the probability of meeting each target.

Those few years are projected afresh, so that a new target leaves the whole projection cached.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from smokecast import sql
from smokecast.core.settings import Target
from smokecast.model_io.batches import Batch
from smokecast.model_io.weighting import Groups
from smokecast.storage.step_cache import Store, Stored, stop_if_abandoned
from smokecast.tasks.tracking import task


@task(name="assess targets", task_run_name="targets: {name}")
def assess_targets(store: Store, name: str, batch: Batch, targets: Sequence[Target]) -> Stored:
    """Return a batch's stored target probabilities, computing them unless they are cached."""
    return store.get(write_targets, batch, targets)


def write_targets(folder: Path, batch: Batch, targets: Sequence[Target]) -> None:
    """Write each area's target probabilities, and the diagnostics that the projection lacks."""
    goals, options = target_table(targets), batch.options
    years = sorted({*goals["year"], *goals["base_year"].drop_nulls()})
    unchecked = [year for year in years if year not in batch.checked_years]
    probabilities, series = [], []
    with sql.connect() as connection:
        weighting = batch.weighting(connection, years)
        sql.store(connection, "goals", goals)
        for area, draws in weighting.each(_project(folder, batch, years)):
            probabilities.append(weighting.probabilities(area, draws, options.interval))
            series.append(weighting.diagnostics(area, draws, unchecked, options.chains))
    pl.concat(probabilities).write_parquet(folder / "probabilities.parquet")
    pl.concat(series).write_parquet(folder / "series.parquet")


def target_table(targets: Sequence[Target]) -> pl.DataFrame:
    """Return the targets as a table, with a row for each target and year."""
    rows = [
        (target.name, year, target.base_year, target.reduction, target.level)
        for target in targets
        for year in target.years
    ]
    years = dict.fromkeys(["year", "base_year"], pl.Int32)
    schema = {"target": pl.String, **years, "reduction": pl.Float64, "level": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


def _project(folder: Path, batch: Batch, years: Sequence[int]) -> Iterator[tuple[str, Groups]]:
    """Yield each country's selected draws by age group."""
    for country, groups, _ in batch.project(years, by_age=False):
        stop_if_abandoned(folder)
        yield country, groups
