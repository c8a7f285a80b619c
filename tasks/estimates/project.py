"""Projects every draw over ages and years, and summarises it by single age and by area.

One pass over a country's draws gives both, and one country is in memory at a time.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from smokecast import sql
from smokecast.core.vocabulary import AGES, DEFINITIONS, PRODUCTS
from smokecast.model_io.batches import Batch
from smokecast.model_io.frames import grid, lists
from smokecast.model_io.weighting import Groups
from smokecast.models import Array
from smokecast.storage.step_cache import Store, Stored, stop_if_abandoned
from smokecast.tasks.tracking import task

FIGURES = ("mean", "lower", "upper")
# Summaries by age are kept in millionths, which halves their size. age_prevalence.sql undoes it.
SCALE = 1e6


@task(name="project draws", task_run_name="projection: {name}")
def project(store: Store, name: str, batch: Batch) -> Stored:
    """Return a batch's stored projections, computing them unless they are cached."""
    return store.get(write_projection, batch)


def write_projection(folder: Path, batch: Batch) -> None:
    """Write each country's summaries by age, and each area's summaries and their diagnostics."""
    summaries, series, options = [], [], batch.options
    with sql.connect() as connection:
        weighting = batch.weighting(connection, batch.years)
        for area, draws in weighting.each(_project(folder, batch)):
            summaries.append(weighting.summaries(area, draws, options.interval))
            series.append(weighting.diagnostics(area, draws, batch.checked_years, options.chains))
    pl.concat(summaries).write_parquet(folder / "summaries.parquet")
    pl.concat(series).write_parquet(folder / "series.parquet")


def _project(folder: Path, batch: Batch) -> Iterator[tuple[str, Groups]]:
    """Yield each country's selected draws by age group, and then write the summaries by age."""
    keys, ages = grid(definition=DEFINITIONS, product=PRODUCTS, year=batch.years), []
    for country, groups, by_fit in batch.project(batch.years, by_age=True):
        stop_if_abandoned(folder)
        for (sex, stage), summaries in sorted(by_fit.items()):
            fit = {"country": country, "sex": sex, "stage": stage}
            is_selected = stage == batch.selection[country, sex]
            ages.append(_age_table(keys, fit | {"is_selected": is_selected}, summaries))
        yield country, groups
    if ages:
        _write_ages(pa.concat_tables(ages), folder / "ages.parquet")


def _age_table(keys: pl.DataFrame, fit: dict[str, object], summaries: Array) -> pa.Table:
    """Tabulate one fit's mean and credible interval, as lists over the ages."""
    table = keys.with_columns(pl.lit(value).alias(name) for name, value in fit.items()).to_arrow()
    steps = np.rint(summaries.transpose(1, 2, 3, 0, 4) * SCALE).astype(np.int32)
    for name, values in zip(FIGURES, steps, strict=True):
        table = table.append_column(name, lists(values.reshape(-1, len(AGES))))
    return table


def _write_ages(table: pa.Table, path: Path) -> None:
    """Write the summaries by age as differences, which are small from one age to the next."""
    pq.write_table(
        table,
        path,
        use_dictionary=[name for name in table.column_names if name not in FIGURES],
        column_encoding={f"{name}.list.element": "DELTA_BINARY_PACKED" for name in FIGURES},
        compression="zstd",
        store_schema=False,
    )
