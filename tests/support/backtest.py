"""Made-up surveys and forecasts, scored as a backtest scores them but without a fit."""

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core.vocabulary import AGES, DEFINITIONS, SEXES
from smokecast.model_io import backtest_changes, backtest_scores
from smokecast.models.prevalence.design import Rows
from smokecast.tasks.backtest import forecasts

DEFAULTS = {
    "country": "c0",
    "sex": "male",
    "survey": "s",
    "definition": "daily",
    "product": "cigarettes",
    "start_age": 15,
    "end_age": 100,
    "source_file": "main.csv",
}


def people(year, age):
    """A population that grows older."""
    return 1000 * np.exp(-age * (2040 - year) / 1000)


def region(country):
    return f"region {int(country[1:]) % 3}"


def warehouse(rows):
    """Holds rows that each give a year, a prevalence and any departures from DEFAULTS.

    Only the country c0 has a population.
    """
    observations = (
        pl.DataFrame([DEFAULTS | row for row in rows])
        .cast({pl.Int64: pl.Int32})
        .with_columns(title="survey", age=(pl.col("start_age") + pl.col("end_age")) / 2)
    )
    population = [
        ("c0", sex, year, age, people(year, age))
        for sex in SEXES
        for year in range(1990, 2031)
        for age in AGES
    ]
    columns = ["country", "sex", "year", "age", "population"]
    codes = observations["country"].unique().to_list()
    connection = sql.connect()
    connection.execute("set threads = 1")
    sql.store(connection, "observations", observations)
    sql.store(connection, "displaced_observations", observations.clear())
    sql.store(connection, "population", pl.DataFrame(population, columns, orient="row"))
    sql.store(connection, "regions", pl.DataFrame({"country": codes, "region": map(region, codes)}))
    return connection


def forecast(connection, cutoff, forecast_fn, files=None):
    """Return the tables of rows and of changes, with `forecast_fn(rows)` as the extended model."""
    bands = backtest_changes.read_bands(connection, cutoff, files)
    later = connection.sql(f"from observations where year > {cutoff} and sex != 'both'").pl()
    frames = [], []
    for (_, sex), own in later.sort(pl.all()).group_by("country", "sex", maintain_order=True):
        rows = Rows(
            *(np.array(own[name].to_list()) for name in ("country", "survey", "year", "age")),
            band_width=(own["end_age"] - own["start_age"] + 1).to_numpy(),
            definition=np.array([DEFINITIONS.index(name) for name in own["definition"]]),
            product=np.zeros(len(own), int),
            logit=None,
            sample_size=None,
        )
        methods = {"extended": forecast_fn(own)}
        frames[0].append(forecasts.table(sex, rows, methods))
        frames[1].append(backtest_changes.table(sex, rows, methods, bands))
    return [pl.concat(each).with_columns(split=pl.lit(str(cutoff))) for each in frames]


def score(connection, cutoffs, forecast_fn, files=None):
    tables = [forecast(connection, cutoff, forecast_fn, files) for cutoff in cutoffs]
    rows, changes = map(pl.concat, zip(*tables, strict=True))
    named = {str(cutoff): cutoff for cutoff in cutoffs}
    backtest_scores.score_rows(connection, named, rows, files)
    backtest_scores.score_changes(connection, named, changes, files)
    return connection
