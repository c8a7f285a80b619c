"""Each method's forecasts of one split's later rows, from the stored fits."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.models import Array
from smokecast.models.prevalence import bands, forecast
from smokecast.models.prevalence.design import Rows
from smokecast.tasks.evidence import Surveys, row_keys
from smokecast.tasks.fit import Recipe
from smokecast.tasks.fit_tables import read_draws
from smokecast.tasks.store import File, Store, Stored, files, stop_if_abandoned
from smokecast.tasks.tracking import task


@task(name="forecast later surveys", task_run_name="forecasts: {name}, {sex}")
def predict(
    store: Store,
    name: str,
    sex: str,
    training: Rows,
    testing: Surveys,
    fits: Sequence[Stored],
    recipe: Recipe,
) -> Stored:
    draws, posteriors, fitted = (files(fits, table) for table in ("draws", "posterior", "fitted"))
    return store.get(write_forecasts, sex, training, testing, draws, posteriors, fitted, recipe)


def write_forecasts(
    folder: Path,
    sex: str,
    training: Rows,
    testing: Surveys,
    draws: Sequence[File],
    posteriors: Sequence[File],
    fitted: Sequence[File],
    recipe: Recipe,
) -> None:
    parameters, frames = _read_parameters(posteriors), []
    selected = {} if recipe.extended else _select_stages(sex, training, fitted)
    for country in np.unique(testing.rows.country).tolist():
        stop_if_abandoned(folder)
        own, rng = testing.where(testing.rows.country == country), recipe.rng("forecast", country)
        coefficients = read_draws([file.path for file in draws], country, sex)
        methods = of_global_fit(
            coefficients["global"], parameters[None], training, own, recipe, rng
        )
        if selected.get(country) == "country":
            fit = recipe.design, coefficients["country"], parameters[country]
            weight = _weight(own.rows, training.where(training.country == country))
            at = bands.midpoints(own.rows.age)
            methods["reference"] = forecast.of_reference(*fit, own.rows, at, weight, rng)
        elif not recipe.extended:
            methods["reference"] = methods["global stage"]
        frames.append(table(sex, own.rows, methods))
    pl.concat(frames).write_parquet(folder / "forecasts.parquet")


def of_global_fit(
    coefficients: Array,
    parameters: forecast.Parameters,
    training: Rows,
    testing: Surveys,
    recipe: Recipe,
    rng: np.random.Generator,
) -> dict[str, forecast.Forecast]:
    """By method, for one country."""
    fit = recipe.design, coefficients, parameters, testing.rows
    if recipe.extended:
        return {"extended": forecast.of_extended(*fit, testing.bands, recipe.extended, rng)}
    ages = {"global stage": bands.midpoints(testing.rows.age), "band mean": testing.bands}
    weight = _weight(testing.rows, training)
    return {name: forecast.of_reference(*fit, at, weight, rng) for name, at in ages.items()}


def table(sex: str, rows: Rows, methods: dict[str, forecast.Forecast]) -> pl.DataFrame:
    return pl.concat(
        row_keys(sex, rows).with_columns(method=pl.lit(method), **each._asdict())
        for method, each in methods.items()
    )


def _weight(rows: Rows, training: Rows) -> Array:
    return 1 / rows.band_width / np.mean(1 / training.band_width)


def _read_parameters(posteriors: Sequence[File]) -> dict[str | None, forecast.Parameters]:
    """By country, or None for the global fit."""
    groups = [
        "survey",
        "series",
        "wave",
        "survey_precision",
        "series_precision",
        "wave_sd",
        "sigma",
    ]
    frame = pl.read_parquet([file.path for file in posteriors], glob=False)
    frame = frame.filter(pl.col("parameter_group").is_in(groups))
    fits: dict[str | None, dict[str, dict[str, Array]]] = defaultdict(lambda: defaultdict(dict))
    for country, group, labels, draws in frame[
        "country", "parameter_group", "labels", "draws"
    ].rows():
        fits[country][group]["".join(labels)] = np.array(draws)
    return dict(fits)


def _select_stages(sex: str, training: Rows, fitted: Sequence[File]) -> dict[str, str]:
    """By the run's own SQL, on the training rows."""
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
