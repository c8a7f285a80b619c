"""The notes on charts whose projection turns upward through birth cohorts not yet surveyed."""

import polars as pl

from smokecast import sql

KEYS = ["area", "sex", "indicator", "weighting"]
# Smaller rises cannot be seen on a chart.
MIN_RISE, MIN_RELATIVE_RISE = 0.001, 0.01
# The share of a rise that the unsurveyed cohorts must account for, to earn each word.
ONLY, MOSTLY = 0.99, 0.5
NOTE = "The rise after {} comes\n{} from birth cohorts\nnot yet surveyed"


def notes(connection: sql.Connection) -> pl.DataFrame:
    """Return the years of each such rise and its note, whose lines are separated by newlines."""
    sql.define(connection, "age_group")
    query = sql.read(
        "report/upturns",
        first_year=sql.value(connection, "select min(year) from prevalence"),
        min_rise=MIN_RISE,
        min_relative_rise=MIN_RELATIVE_RISE,
    )
    share = pl.col("unsurveyed_share")
    how = pl.when(share >= ONLY).then(pl.lit("only")).otherwise(pl.lit("mostly"))
    upturns = connection.sql(query).pl().filter(share > MOSTLY)
    return upturns.select(
        *KEYS, "turn_year", "end_year", turn_note=pl.format(NOTE, "turn_year", how)
    )
