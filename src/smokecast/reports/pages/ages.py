"""Mean prevalence at single ages, pooled over countries and sexes.

Unlike an interval, a mean can be pooled after the draws have been summarised.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.prevalence.projection import MEMBERSHIP
from smokecast.reports.common.context import ReportContext

# The axes are in alphabetical order, as SQL gives them.
SEXES = ("female", "male", "both")
INDICATORS = sorted(formatting.INDICATORS)
STAGES = ("published", "global", "country")
POPULATION_EPSILON = (
    1e-9  # added to every cell, so that ages with no people take an unweighted mean
)


class Pool(NamedTuple):
    """Holds the numbers of users and of people, which can be summed over countries."""

    users: Array  # (stages, sexes, indicators, years, ages)
    people: Array  # (sexes, 1, years, ages)

    def join(self, other: "Pool") -> "Pool":
        """Add another area's users and people to these."""
        return Pool(self.users + other.users, self.people + other.people)

    @property
    def published(self) -> Array:
        """Return the published prevalence, with shape (sexes, indicators, years, ages)."""
        return self.users[0] / self.people

    def trends(self, standard_shares: Array) -> dict[str, Array]:
        """Return prevalence under each weighting, with shape (stages, sexes, indicators, years)."""
        by_group = self.users @ MEMBERSHIP.T / (self.people @ MEMBERSHIP.T)
        crude = self.users.sum(axis=-1) / self.people.sum(axis=-1)
        return {"crude": crude, "standardised": by_group @ standard_shares}


def read(context: ReportContext, country: str) -> tuple[Pool, Array]:
    """Read a country's pool and its published credible intervals.

    The intervals have the shape (ends, two sexes, indicators, years, ages).
    """
    connection, years = context.connection, context.years
    query = sql.read("report/ages", country=country, first_year=years[0], num_years=len(years))
    place, is_selected, *figures = connection.sql(query).fetchnumpy().values()
    shape = (2, len(INDICATORS), len(years), len(AGES))
    # The mean and the two limits, each for the global and the country stage.
    by_stage = np.full((len(figures), 2, *shape), np.nan, np.float32)
    for array, values in zip(by_stage, figures, strict=True):
        array.reshape(-1)[place] = values
    is_published = np.zeros((2, *shape), bool)
    is_published.reshape(-1)[place] = is_selected
    published = np.where(is_published[1], by_stage[:, 1], by_stage[:, 0])
    of_global, of_country = by_stage[0]
    # A sex with no country fit has its global stage there too.
    means = np.stack(
        [published[0], of_global, np.where(np.isnan(of_country), of_global, of_country)]
    )

    query = "select population from population where country = ? order by sex, year, age"
    people = np.asarray(connection.execute(query, [country]).fetchnumpy()["population"])
    people = people.reshape(2, 1, *shape[2:]) + POPULATION_EPSILON
    return Pool(_with_both(means * people, axis=1), _with_both(people, axis=0)), published[1:]


def table(values: dict[str, Array], **axes: object) -> pl.DataFrame:
    """Tabulate arrays with a row for each combination of `axes`, and their last axis as lists."""
    keys = pl.DataFrame(list(product(*axes.values())), list(axes), orient="row")  # type: ignore[call-overload]
    return keys.with_columns(
        pl.Series(name, array.reshape(len(keys), -1)).arr.to_list()
        for name, array in values.items()
    )


def _with_both(values: Array, axis: int) -> Array:
    """Append the sum of the two sexes along `axis`."""
    return np.concatenate([values, values.sum(axis=axis, keepdims=True)], axis=axis)
