"""What a fit is given: the survey rows as arrays, and the constants that they fix."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.errors import InputError
from smokecast.models import Array
from smokecast.models.prevalence.bands import Bands, quadrature
from smokecast.models.prevalence.design import Design, Rows
from smokecast.models.splines import UniformSpline
from smokecast.settings import Settings
from smokecast.vocabulary import AGES, DEFINITIONS, PRODUCTS, SEXES


class Surveys(NamedTuple):
    """One sex's rows. In an order of their own, so that shuffling a file does not change a fit."""

    rows: Rows
    bands: Bands

    def where(self, mask: Array) -> "Surveys":
        return Surveys(self.rows.where(mask), self.bands.where(mask))


def read(connection: sql.Connection, settings: Settings) -> dict[str, Surveys]:
    """By sex."""
    return {sex: _read(connection, sex, settings.extended.quadrature_nodes) for sex in SEXES}


def design_of(surveys: dict[str, Surveys], settings: Settings) -> Design:
    for sex, each in surveys.items():
        if not len(each.rows.year):
            raise InputError(f"No {sex} survey row is left to fit; the model needs both sexes.")
    year, age = np.hstack([(each.rows.year, each.rows.age) for each in surveys.values()])
    if np.ptp(year - age) == 0:
        raise InputError("The surveys describe a single birth cohort; the model needs more.")
    design = Design.from_rows(year, age, settings.design)
    if settings.model == "reference":
        return design
    first = min(settings.projection.first_year, int(year.min()))
    last = settings.projection.last_year
    periods = UniformSpline.covering(first, last, settings.extended.knot_spacing)
    return replace(design, periods=periods)


def years(connection: sql.Connection) -> range:
    """Those of the projection."""
    return range(*connection.sql("select min(year), max(year) + 1 from population").fetchall()[0])


def standard_shares(connection: sql.Connection) -> Array:
    return np.array(
        sql.column(connection, "select share from standard_population order by age_group")
    )


def row_keys(sex: str, rows: Rows) -> pl.DataFrame:
    """The columns by which `observations` knows the rows."""
    columns = {
        "country": rows.country,
        "sex": sex,
        "year": rows.year.astype(np.int32),
        "survey": rows.survey,
        "age": rows.age,
        "start_age": rows.start_age.astype(np.int32),
        "definition": np.take(DEFINITIONS, rows.definition),
        "product": np.take(PRODUCTS, rows.product),
    }
    return pl.DataFrame(columns)


def _read(connection: sql.Connection, sex: str, max_nodes: int) -> Surveys:
    codes = {"definitions": DEFINITIONS, "products": PRODUCTS}
    table = connection.sql(
        sql.read("staging/fitted_rows", sex=sex, num_ages=len(AGES), **codes)
    ).pl()
    rows = Rows._make(np.array(table[name].to_list()) for name in Rows._fields)
    people = np.array(table["people"].to_list()).reshape(len(table), len(AGES))
    ends = table["start_age"].to_numpy(), table["end_age"].to_numpy()
    return Surveys(rows, quadrature(*ends, people, max_nodes))
