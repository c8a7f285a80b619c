"""The probability of meeting each of the R pipeline's targets, in every year.

That needs every draw of crude prevalence, which the compiled projection gives far faster than the
view `prediction_draws`. Its design matrices come from the warehouse, which may be an older one.
"""

from itertools import product

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core.progress import Update
from smokecast.core.vocabulary import AGES, DEFINITIONS, PRODUCTS, SEXES
from smokecast.models import Array
from smokecast.models.prevalence import projection
from smokecast.models.prevalence.coefficients import COMPONENTS
from smokecast.models.prevalence.factors import Factors


def create(connection: sql.Connection, base_year: int, update: Update) -> None:
    """Create the table `r_probabilities`, for each country and region."""
    years = sql.column(connection, "select distinct year from features order by year")
    predictors = _predictors(connection, years)
    names = ["sex", "year", "definition", "product"]
    keys = pl.DataFrame(list(product(SEXES, years, DEFINITIONS, PRODUCTS)), names, orient="row")

    def add(area: str, users: Array, adults: Array) -> None:
        """`users` is (sexes, years, indicators, draws), and `adults` (sexes, years)."""
        draws = pl.Series((users / adults[..., None, None]).reshape(len(keys), -1)).arr.to_list()
        connection.register("crude_draws", keys.with_columns(draws=draws))
        sql.append(connection, "export/r_probabilities", area=area, base_year=base_year)

    regions = sql.column(connection, "select area from areas where level = 'region'")
    query = "select region, list(area order by area) from areas where level = 'country' group by 1"
    members = dict(connection.execute(query).fetchall())
    for done, (region, countries) in enumerate(members.items()):
        update(done / len(members), region or "")
        totals = np.zeros(()), np.zeros(())
        for country in countries:
            users, adults = _users(connection, predictors, country, len(years))
            add(country, users, adults)
            totals = totals[0] + users, totals[1] + adults
        if region in regions:
            add(region, *totals)


def _predictors(connection: sql.Connection, years: list[int]) -> list[Factors]:
    """Factorise the design matrices that the warehouse holds."""
    features = connection.sql("from features order by definition = 'current', year, age").pl()
    shape = (len(DEFINITIONS), len(years) * len(AGES), -1)
    matrices = [features[name].explode().to_numpy().reshape(shape) for name in COMPONENTS]
    daily, current = np.stack(matrices, axis=1)
    return projection.factorise(daily, current, years)


def _users(
    connection: sql.Connection, predictors: list[Factors], country: str, num_years: int
) -> tuple[Array, Array]:
    """Return a country's users (sexes, years, indicators, draws) and adults (sexes, years)."""
    query = "select population from population where country = ? order by sex = 'female', year, age"
    people = np.asarray(connection.execute(query, [country]).fetchnumpy()["population"])
    people = people.reshape(len(SEXES), num_years, len(AGES))
    draws = connection.sql(sql.read("export/coefficients", country=country)).pl().to_numpy()
    users = []
    for of_sex, coefficients in zip(people, np.split(draws, len(SEXES)), strict=True):
        groups = projection.summarise(predictors, coefficients, of_sex, None).groups
        users.append(np.einsum("gyijd,yg->yijd", groups, of_sex @ projection.MEMBERSHIP.T))
    return np.reshape(users, (*people.shape[:2], -1, len(draws) // len(SEXES))), people.sum(axis=-1)
