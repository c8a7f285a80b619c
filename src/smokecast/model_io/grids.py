"""Tables in age bands and periods, as arrays over single ages and years."""

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.transitions.cohorts import DeathRates


def by_age(table: pl.DataFrame, column: str, below: float) -> Array:
    """Expand a column from age bands to single ages, with `below` under the first band."""
    table = table.sort("age_min")
    band = np.searchsorted(table["age_min"].to_numpy(), AGES, side="right")
    return np.r_[below, table[column].to_numpy()][band]


def death_rates(
    connection: sql.Connection, countries: list[str], last_year: int
) -> dict[tuple[str, str], DeathRates]:
    """Return the death rates by single year and age, for each country and sex that has them."""
    query = "from mortality where list_contains(?, country) and year_start <= ? order by all"
    found = {}
    table = connection.sql(query, params=[countries, last_year]).pl()
    for (country, sex), series in table.partition_by("country", "sex", as_dict=True).items():
        periods = series.partition_by("year_start")
        starts = [period["year_start"][0] for period in periods]
        rates = np.array([by_age(period, "death_rate", np.nan) for period in periods])
        found[country, sex] = DeathRates(
            starts[0], rates.repeat(np.diff([*starts, last_year + 1]), axis=0)
        )
    return found
