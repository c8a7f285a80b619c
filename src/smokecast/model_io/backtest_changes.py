"""The changes that a backtest scores: their age bands as arrays, and their forecasts as a table."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core.errors import SmokecastError
from smokecast.core.vocabulary import AGES
from smokecast.model_io.survey_rows import row_keys
from smokecast.models.backtest.changes import forecast_changes
from smokecast.models.backtest.forecast import Forecast
from smokecast.models.numerics.age_bands import POPULATION_FLOOR
from smokecast.models.prevalence.design import Rows

HORIZONS = (3, 15)  # the fewest and the most years from the base wave to a later one
MIN_BASE = 0.02  # a ratio to a smaller prevalence is mostly noise

# Within a split, these columns identify a change. The year is that of its later wave.
KEYS = {
    "country": pl.String(),
    "sex": pl.String(),
    "survey": pl.String(),
    "definition": pl.String(),
    "product": pl.String(),
    "year": pl.Int32(),
}
NO_BANDS = pl.DataFrame(
    schema=KEYS
    | {"start_age": pl.Int32(), "age": pl.Float64()}
    | {"people": pl.Float64(), "base_prevalence": pl.Float64()}
)
NO_CHANGES = pl.DataFrame(
    schema=KEYS
    | {"num_bands": pl.UInt32(), "method": pl.String()}
    | dict.fromkeys(("median", "lower", "upper"), pl.Float64())
    | {"probabilities": pl.List(pl.Float64())}
)


def stage(
    connection: sql.Connection, cutoffs: Mapping[str, int | None], files: Sequence[str] | None
) -> None:
    """Create the temporary relations `splits`, `scored_rows` and `change_bands`.

    `cutoffs` maps each split's name to its year, or to None if it holds out countries. `files` are
    the values of `observations.source_file` to score, or None for all.
    """
    schema = {"split": pl.String, "cutoff": pl.Int32}
    splits = pl.DataFrame(list(cutoffs.items()), schema, orient="row")
    sql.store(connection, "splits", splits, "temp table")
    sql.create(connection, "backtest/backtest_rows", "temp view")
    sql.create(connection, "backtest/scored_rows", "temp view", files=files)
    sql.create(
        connection,
        "backtest/change_bands",
        "temp view",
        min_horizon=HORIZONS[0],
        max_horizon=HORIZONS[1],
        min_base=MIN_BASE,
        first_age=AGES[0],
        last_age=AGES[-1],
        population_floor=POPULATION_FLOOR,
    )


def read_bands(
    connection: sql.Connection, cutoff: int | None, files: Sequence[str] | None = None
) -> pl.DataFrame:
    """Return a row for each age band of each change to forecast from `cutoff`, for both sexes.

    It holds no later prevalence, so a forecast cannot use one.
    """
    stage(connection, {str(cutoff): cutoff}, files)
    return connection.sql("from change_bands").pl().select(NO_BANDS.columns).sort(pl.all())


def table(
    sex: str, rows: Rows, methods: Mapping[str, Forecast], bands: pl.DataFrame
) -> pl.DataFrame:
    """Stack the methods' forecasts of those changes in `bands` that are of one country and sex.

    `rows` are all the test rows of that country and sex, in the order of the forecasts.
    """
    keys = row_keys(sex, rows)
    own = bands.join(keys, on=["country", "sex"], how="semi", maintain_order="left")
    if own.is_empty():
        return NO_CHANGES
    own = own.join(keys.with_row_index("row"), on=keys.columns, how="left", maintain_order="left")
    if own["row"].has_nulls():
        raise SmokecastError("A change needs a survey row that was not forecast.")

    share = pl.col("people") / pl.sum("people")
    changes = own.group_by(*KEYS, maintain_order=True).agg(
        "row", share=share, base=share.dot("base_prevalence"), num_bands=pl.len()
    )
    weights = np.zeros((len(changes), len(keys)))
    for weight, (indices, shares) in zip(weights, changes["row", "share"].rows(), strict=True):
        weight[indices] = shares
    return pl.concat(
        changes.select(*KEYS, "num_bands")
        .with_columns(
            method=pl.lit(method),
            **forecast_changes(each.replicates, weights, changes["base"].to_numpy())._asdict(),
        )
        .cast(NO_CHANGES.schema)
        for method, each in methods.items()
    )
