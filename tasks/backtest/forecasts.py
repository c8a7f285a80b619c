"""Forecasts one split's test rows and changes by each method, from the stored fits."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core.vocabulary import SEXES
from smokecast.model_io import backtest_changes
from smokecast.model_io.fit_config import FitConfig
from smokecast.model_io.fit_tables import read_draws
from smokecast.model_io.survey_rows import Surveys, row_keys
from smokecast.models import Array
from smokecast.models.backtest import forecast
from smokecast.models.numerics import age_bands
from smokecast.models.prevalence.design import Rows
from smokecast.models.prevalence.extended.design import ExtendedDesign
from smokecast.storage.step_cache import File, Store, Stored, files, stop_if_abandoned
from smokecast.tasks.tracking import task


@task(name="forecast later surveys", task_run_name="forecasts: {name}, {sex}")
def predict(
    store: Store,
    name: str,
    sex: str,
    training: Rows,
    testing: Surveys,
    fits: Sequence[Stored],
    config: FitConfig,
    change_bands: pl.DataFrame = backtest_changes.NO_BANDS,
) -> Stored:
    """Return the stored forecasts of one split and sex, computing them unless they are cached."""
    draws, posteriors, fitted = (files(fits, table) for table in ("draws", "posterior", "fitted"))
    return store.get(
        write_forecasts, sex, training, testing, draws, posteriors, fitted, config, change_bands
    )


def write_forecasts(
    folder: Path,
    sex: str,
    training: Rows,
    testing: Surveys,
    draws: Sequence[File],
    posteriors: Sequence[File],
    fitted: Sequence[File],
    config: FitConfig,
    change_bands: pl.DataFrame = backtest_changes.NO_BANDS,
) -> None:
    """Write each method's forecasts of the test rows and the changes, one country at a time."""
    parameters, frames, changes = _read_parameters(posteriors, sex), [], []
    selected = {} if config.extended else _select_stages(sex, training, fitted)
    for country in np.unique(testing.rows.country).tolist():
        stop_if_abandoned(folder)
        country_testing, rng = (
            testing.where(testing.rows.country == country),
            config.rng("forecast", country),
        )
        coefficients = read_draws([file.path for file in draws], country, sex)
        methods = forecast_from_global_fit(
            coefficients["global"], parameters[None], sex, training, country_testing, config, rng
        )
        if selected.get(country) == "country":
            fit = config.design, coefficients["country"], parameters[country]
            weight = _weight(country_testing.rows, training.where(training.country == country))
            ages = age_bands.midpoints(country_testing.rows.age)
            methods["reference"] = forecast.forecast_reference(
                *fit, country_testing.rows, ages, weight, rng
            )
        elif not config.extended:
            methods["reference"] = methods["global stage"]
        frames.append(table(sex, country_testing.rows, methods))
        changes.append(backtest_changes.table(sex, country_testing.rows, methods, change_bands))
    pl.concat(frames).write_parquet(folder / "forecasts.parquet")
    pl.concat(changes).write_parquet(folder / "changes.parquet")


def forecast_from_global_fit(
    coefficients: Array,
    parameters: forecast.NamedDraws,
    sex: str,
    training: Rows,
    testing: Surveys,
    config: FitConfig,
    rng: np.random.Generator,
) -> dict[str, forecast.Forecast]:
    """Return one country's forecasts from the global fit, keyed by method."""
    fit = coefficients, parameters, testing.rows
    if config.extended and isinstance(config.design, ExtendedDesign):
        predicted = forecast.forecast_extended(
            config.design, *fit, testing.bands, SEXES.index(sex), config.extended, rng
        )
        return {"extended": predicted}
    ages = {"global stage": age_bands.midpoints(testing.rows.age), "band mean": testing.bands}
    weight = _weight(testing.rows, training)
    return {
        name: forecast.forecast_reference(config.design, *fit, at, weight, rng)
        for name, at in ages.items()
    }


def table(sex: str, rows: Rows, methods: dict[str, forecast.Forecast]) -> pl.DataFrame:
    """Stack the methods' forecasts in one table, with the keys of the survey rows."""
    return pl.concat(
        row_keys(sex, rows).with_columns(
            method=pl.lit(method), mean=each.mean, lower=each.lower, upper=each.upper
        )
        for method, each in methods.items()
    )


def _weight(rows: Rows, training: Rows) -> Array:
    """Return the rows' likelihood weights: inverse band widths, scaled as in the training rows."""
    return 1 / rows.band_width / np.mean(1 / training.band_width)


def _read_parameters(posteriors: Sequence[File], sex: str) -> dict[str | None, forecast.NamedDraws]:
    """Read the draws of the survey effects and noise, by country (None for the global fit)."""
    groups = [
        "survey",
        "series",
        "wave",
        "survey_precision",
        "title_sd",
        "series_sd",
        "wave_sd",
        "sigma",
    ]
    frame = pl.read_parquet([file.path for file in posteriors], glob=False)
    frame = frame.filter(pl.col("parameter_group").is_in(groups), sex=sex)
    fits: dict[str | None, dict[str, dict[str, Array]]] = defaultdict(lambda: defaultdict(dict))
    for country, group, labels, draws in frame[
        "country", "parameter_group", "labels", "draws"
    ].rows():
        fits[country][group]["".join(labels)] = np.array(draws)
    return dict(fits)


def _select_stages(sex: str, training: Rows, fitted: Sequence[File]) -> dict[str, str]:
    """Select each country's stage from the training rows, with the SQL that a run uses."""
    observations = row_keys(sex, training).with_columns(prevalence=training.prevalence)
    countries = observations.select(area="country", level=pl.lit("country")).unique()
    with sql.connect() as connection:
        sql.store(connection, "observations", observations)
        sql.store(connection, "areas", countries)
        sql.scan(connection, "fitted", [file.path for file in fitted])
        sql.create(connection, "marts/indicator_rmse")
        sql.create(connection, "marts/published_stages")
        query = "select country, selected_stage from published_stages where sex = ?"
        return dict(connection.execute(query, [sex]).fetchall())
