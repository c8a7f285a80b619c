"""The agg phase: draws are weighted and pooled in SQL, and only then summarised."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core.errors import SmokecastError
from smokecast.core.settings import Target
from smokecast.core.vocabulary import DEFINITIONS, PRODUCTS, SEXES, WEIGHTINGS
from smokecast.models.monte_carlo.diagnostics import diagnose
from smokecast.storage.step_cache import File, Store, Stored, stop_if_abandoned
from smokecast.tasks.tracking import task

# Series are smooth in time, so convergence is checked only every few years and in target years.
CHECK_EVERY = 5


class SummaryOptions(NamedTuple):
    """These options determine how the draws are weighted and summarised."""

    standard_population: pl.DataFrame
    targets: Sequence[Target]
    interval: float
    chains: int
    draws: int


@task(name="weigh draws", task_run_name="weighting: {name}")
def aggregate_draws(
    store: Store,
    name: str,
    areas: Mapping[str, Sequence[str]],
    predictions: Mapping[str, File],
    group_population: pl.DataFrame,
    summary: SummaryOptions,
) -> Stored:
    """Return the stored summaries of some areas, computing them unless they are cached.

    `areas` gives the countries of each area, and `predictions` each country's draws.
    """
    return store.get(write_summaries, areas, predictions, group_population, summary)


def write_summaries(
    folder: Path,
    areas: Mapping[str, Sequence[str]],
    predictions: Mapping[str, File],
    group_population: pl.DataFrame,
    summary: SummaryOptions,
) -> None:
    """Write each area's prevalence summaries, target probabilities and series diagnostics."""
    years = group_population["year"].unique().sort().to_list()
    checked = {years[0], years[-1], *(year for year in years if year % CHECK_EVERY == 0)}
    for target in summary.targets:
        checked |= {*target.years, target.base_year or target.years[0]}

    tables: dict[str, list[pl.DataFrame]] = {"summaries": [], "probabilities": [], "series": []}
    with sql.connect() as connection:
        # One thread adds in one order, which makes the results repeat to the last digit.
        connection.execute("set threads = 1")
        members = pl.DataFrame({"area": list(areas), "countries": list(areas.values())})
        sql.store(connection, "areas", members)
        sql.store(connection, "group_population", group_population)
        sql.store(connection, "standard_population", summary.standard_population)
        sql.store(connection, "goals", target_table(summary.targets))
        sql.define(connection, "by_age", "weigh", "age_weights")
        for area, countries in areas.items():
            sql.create(connection, "weighting/area_weights", area=area)
            files = {country: predictions[country] for country in countries}
            sql.store(
                connection, "weighted_draws", _pool(connection, folder, files, years, summary.draws)
            )
            for name in ("summaries", "probabilities"):
                query = sql.read(f"weighting/{name}", area=area, interval=summary.interval)
                tables[name].append(connection.sql(query).pl())
            query = sql.read("weighting/series_draws", area=area, years=sorted(checked))
            tables["series"].append(_diagnosed(connection.sql(query).pl(), summary.chains))
    for name, frames in tables.items():
        pl.concat(frames).write_parquet(folder / f"{name}.parquet")


def _pool(
    connection: sql.Connection,
    folder: Path,
    files: Mapping[str, File],
    years: list[int],
    num_draws: int,
) -> pl.DataFrame:
    """Aggregate an area's draws into a list for each weighting, sex, indicator and year.

    Adding the countries' terms in place takes a tenth of the time of SQL's grouping by every draw.
    """
    size = len(SEXES) * len(DEFINITIONS) * len(PRODUCTS) * len(years) * num_draws
    totals = np.zeros((2 * len(WEIGHTINGS), size))
    for country, file in files.items():
        stop_if_abandoned(folder)
        sql.scan(connection, "packed_draws", [file.path])
        sql.create(connection, "marts/prediction_draws", "temp view", caveat=None)
        query = sql.read(
            "weighting/terms", country=country, num_years=len(years), num_draws=num_draws
        )
        index, *terms = connection.sql(query).fetchnumpy().values()
        if len(index) != size:
            raise SmokecastError(f"{file.path} does not have the draws that this run needs.")
        for total, term in zip(totals, terms, strict=True):
            total += np.bincount(index, term, size)

    by_sex, both_sexes = totals.reshape(2, len(WEIGHTINGS), len(SEXES), -1)
    draws = np.concatenate([by_sex, both_sexes.sum(axis=1, keepdims=True)], axis=1).reshape(
        -1, num_draws
    )
    keys = list(product(WEIGHTINGS, (*SEXES, "both"), DEFINITIONS, PRODUCTS, years))
    table = pl.DataFrame(keys, ["weighting", "sex", "definition", "product", "year"], orient="row")
    return table.cast({"year": pl.Int32}).with_columns(pl.Series("draws", draws).arr.to_list())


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


def _diagnosed(series: pl.DataFrame, chains: int) -> pl.DataFrame:
    """Replace each series' draws with their R-hat and effective sample sizes."""
    draws = series["draws"].explode().to_numpy().reshape(len(series), chains, -1)
    return series.drop("draws").with_columns(**diagnose(draws.transpose(1, 2, 0))._asdict())
