"""Tables in age bands and periods, as arrays over single ages and years."""

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.transitions.cohorts import DeathRates


def by_age(table: pl.DataFrame, column: str, below: float) -> Array:
    """Each age takes the last row whose age_min it has reached, and is `below` before the first."""
    table = table.sort("age_min")
    place = np.searchsorted(table["age_min"].to_numpy(), AGES, side="right")
    return np.r_[below, table[column].to_numpy()][place]


def death_rates(
    connection: sql.Connection, countries: list[str], last_year: int
) -> dict[tuple[str, str], DeathRates]:
    """By country and sex, of those that `mortality` has."""
    query = "from mortality where list_contains(?, country) and year_start <= ? order by all"
    found = {}
    table = connection.sql(query, params=[countries, last_year]).pl()
    for (country, sex), own in table.partition_by("country", "sex", as_dict=True).items():
        periods = own.partition_by("year_start")
        starts = [period["year_start"][0] for period in periods]
        rates = np.array([by_age(period, "death_rate", np.nan) for period in periods])
        found[country, sex] = DeathRates(
            starts[0], rates.repeat(np.diff([*starts, last_year + 1]), axis=0)
        )
    return found
