"""Measures what each part of the extended model contributes, by leaving it out of a backtest.

python benchmarks/ablation.py WORKSPACE LAST_YEAR CUTOFF...

Rows after LAST_YEAR are neither fitted nor scored. So many fits would take hours by HMC, so a
forecast is that of the fit's mode, and its interval that of the normal approximation there. Rho is
held at its prior's centre.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from smokecast import sql
from smokecast.core.settings import ExtendedSettings, Settings
from smokecast.core.vocabulary import SEXES
from smokecast.model_io import model_data
from smokecast.models.inference import laplace
from smokecast.models.inference.reparameterisation import transform, whitening
from smokecast.models.prevalence import naming
from smokecast.storage import warehouse
from smokecast.storage.workspace import Workspace
from smokecast.tasks.backtest import forecasts, splits, tables
from smokecast.tasks.estimates.fit import global_stage

DRAWS = 200
NOTHING = {"exceeds": 1e-4}
VARIANTS: dict[str, dict[str, Any]] = {
    "extended": {},
    "one node for a band": {"quadrature_nodes": 1},
    "no drift": {"drift_sd": 1e-4},
    "no period splines": {"period_sd": NOTHING},
    "no series effects": {"series_precision": (1e6, 1)},
    "no wave effects": {"wave_sd": NOTHING},
    "one sample size for all": {
        "sample_size_cap": 1,
        "occasional_cap": 1,
        "residual_sd": (0.03, 1),
    },
    "normal noise": {"degrees_of_freedom": 1000},
    "one effect of current use": {"current_sd": NOTHING, "current_young_ratio": (1e-3, 0.1)},
}


def forecast(split: splits.Split, sex: str, settings: Settings, region_of: dict[str, str]) -> Any:
    """Yield each test country's forecasts from the Laplace approximation of one sex's fit."""
    config, rng = split.fit_config(settings.model, settings), np.random.default_rng(0)
    training, testing = split.training[sex], split.testing[sex]
    stage = global_stage(*training, region_of, config)
    whitened = whitening.from_mode(stage.posterior, laplace.find_modes(stage.posterior, rng, 0)[0])
    positions = rng.standard_normal((DRAWS, len(whitened.mean)))
    positions[0] = positions[:, : -len(whitened.sources)] = 0
    points = np.empty_like(positions)
    for position, point in zip(positions, points, strict=True):
        transform.to_point(whitened, position, point)
    draws = stage.posterior.prior.split(points[None])

    variables, parameters = stage.variables(draws), dict[str, dict[str, Any]]()
    columns = naming.columns(variables)[0].T
    for (group, _, labels), values in zip(naming.labels(variables), columns, strict=True):
        parameters.setdefault(group, {})["".join(labels)] = values
    at_mode = {
        group: {label: values[:1] for label, values in each.items()}
        for group, each in parameters.items()
    }
    for country, values in stage.coefficients(draws, rng):
        if len((test_rows := testing.where(testing.rows.country == country)).rows.year):
            modal, methods = (
                forecasts.forecast_from_global_fit(*fit, training.rows, test_rows, config, rng)
                for fit in ((values[0, :1], at_mode), (values[0], parameters))
            )
            methods = {name: each._replace(mean=modal[name].mean) for name, each in methods.items()}
            yield forecasts.table(sex, test_rows.rows, methods).with_columns(
                split=pl.lit(split.name)
            )


def main(root: str, last_year: str, *cutoffs: str) -> None:
    """Print the backtest scores of the reference model and of each variant of the extended one."""
    threadpool_limits(1)
    with sql.connect() as connection:
        with warehouse.reading(Workspace.at(Path(root)).warehouse) as published:
            for table in ("observations", "population", "regions"):
                sql.store(connection, table, published.sql(f"from {table}").pl())
        connection.execute("delete from observations where year > ?", [int(last_year)])
        region_of = dict(connection.sql("select country, region from regions").fetchall())

        for name, changes in {"reference": None, **VARIANTS}.items():
            extended = ExtendedSettings(**changes or {})
            settings = Settings(
                model="reference" if changes is None else "extended", extended=extended
            )
            surveys = model_data.read_surveys(connection, settings)
            planned = [splits.at_cutoff(surveys, int(cutoff)) for cutoff in cutoffs]
            frames = [
                frame
                for split in planned
                for sex in SEXES
                for frame in forecast(split, sex, settings, region_of)
            ]
            tables.score(connection, planned, pl.concat(frames))
            query = """
                select method, absolute_error, bias, 100 * coverage, interval_score
                from backtest_scores where split = 'all cutoffs' and breakdown = 'all'
            """
            for method, *figures in connection.sql(query).fetchall():
                line = "error {:.2f}, bias {:.2f}, coverage {:.1f}%, interval score {:.1f}"
                print(f"{method if changes is None else name}: {line.format(*figures)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
