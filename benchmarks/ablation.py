"""Measures what each part of the extended model contributes, by leaving it out of a backtest.

python benchmarks/ablation.py WORKSPACE LAST_YEAR CUTOFF...

Rows after LAST_YEAR are neither fitted nor scored. So many fits would take hours by HMC, so the
draws are those of the normal approximation at each fit's mode, with its variance parameters fixed.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from smokecast import sql
from smokecast.core.settings import ExtendedSettings, Settings
from smokecast.core.vocabulary import SEXES
from smokecast.model_io import backtest_changes, model_data
from smokecast.models.inference import laplace
from smokecast.models.inference.reparameterisation import transform, whitening
from smokecast.models.prevalence import naming
from smokecast.models.prevalence.extended.design import ExtendedDesign
from smokecast.models.prevalence.extended.joint_rows import JointRows
from smokecast.models.prevalence.extended.stage import ExtendedStage
from smokecast.storage import warehouse
from smokecast.storage.workspace import Workspace
from smokecast.tasks.backtest import forecasts, splits, tables

DRAWS = 300
NOTHING = {"exceeds": 1e-4}
VARIANTS: dict[str, dict[str, Any]] = {
    "the whole model": {},
    "no damped drift": {"damped_drift_share": 1e-4},
    "no period effects by area": {"period_sd": NOTHING},
    "no cohort effects by country": {"cohort_sd": NOTHING},
    "no age-by-period effects by country": {"young_period_sd": NOTHING},
    "one node for a band": {"quadrature_nodes": 1},
    "normal noise": {"degrees_of_freedom": 1000},
}
SCORES = """
    select rows.absolute_error, rows.bias, 100 * rows.coverage, rows.interval_score,
        changes.error_ratio, brier.brier_ratio
    from backtest_scores as rows
    join backtest_change_scores as changes using (split, method, breakdown)
    join backtest_brier_scores as brier using (split, method, breakdown)
    where split = 'all cutoffs' and breakdown = 'all' and brier.min_fall is null
"""
LINE = (
    "error {:.2f}, bias {:.2f}, coverage {:.1f}%, interval score {:.1f}, "
    "error ratio of changes {:.3f}, Brier ratio {:.3f}"
)


def forecast(
    connection: sql.Connection, split: splits.Split, settings: Settings
) -> Iterator[list[pl.DataFrame]]:
    """Yield each test country and sex's forecasts of rows and of changes."""
    config, rng = split.fit_config("extended", settings), np.random.default_rng(0)
    assert isinstance(config.design, ExtendedDesign)
    assert config.extended
    region_of = dict(connection.sql("select country, region from regions").fetchall())
    training = JointRows.stack(split.training)
    stage = ExtendedStage(training, config.design, region_of, config.priors, config.extended)
    whitened = whitening.from_mode(stage.posterior, laplace.find_modes(stage.posterior, rng, 0)[0])
    positions = rng.standard_normal((DRAWS, len(whitened.mean)))
    positions[:, : -len(whitened.sources)] = 0
    points = np.empty_like(positions)
    for position, point in zip(positions, points, strict=True):
        transform.to_point(whitened, position, point)
    draws = stage.posterior.prior.split(points[None])

    parameters: dict[str, dict[str, dict[str, Any]]] = {sex: {} for sex in SEXES}
    for index, sex in enumerate(SEXES):
        variables = stage.variables(draws, index)
        columns = naming.columns(variables)[0].T
        for (group, _, labels), values in zip(naming.labels(variables), columns, strict=True):
            parameters[sex].setdefault(group, {})["".join(labels)] = values
    bands = backtest_changes.read_bands(connection, split.cutoff)
    for country, coefficients in stage.coefficients(draws, rng):
        for (sex, testing), (values,) in zip(split.testing.items(), coefficients, strict=True):
            if len((own := testing.where(testing.rows.country == country)).rows.year):
                methods = forecasts.forecast_from_global_fit(
                    values, parameters[sex], sex, training.rows, own, config, rng
                )
                frames = (
                    forecasts.table(sex, own.rows, methods),
                    backtest_changes.table(sex, own.rows, methods, bands),
                )
                yield [frame.with_columns(split=pl.lit(split.name)) for frame in frames]


def main(root: str, last_year: str, *cutoffs: str) -> None:
    """Print the backtest scores of each variant of the extended model."""
    threadpool_limits(1)
    with sql.connect() as connection:
        with warehouse.reading(Workspace.at(Path(root)).warehouse) as published:
            for table in ("observations", "displaced_observations", "population", "regions"):
                sql.store(connection, table, published.sql(f"from {table}").pl())
        connection.execute("delete from observations where year > ?", [int(last_year)])

        for name, changes in VARIANTS.items():
            settings = Settings(model="extended", extended=ExtendedSettings(**changes))
            surveys = model_data.read_surveys(connection, settings)
            planned = [splits.at_cutoff(surveys, int(cutoff)) for cutoff in cutoffs]
            frames = [each for split in planned for each in forecast(connection, split, settings)]
            tables.score(connection, planned, *map(pl.concat, zip(*frames, strict=True)))
            print(f"{name}: {LINE.format(*connection.sql(SCORES).fetchall()[0])}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
