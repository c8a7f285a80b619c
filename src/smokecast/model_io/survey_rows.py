"""Survey rows as arrays, and the columns that identify them in the warehouse."""

from typing import NamedTuple

import numpy as np
import polars as pl

from smokecast.core.vocabulary import DEFINITIONS, PRODUCTS
from smokecast.models import Array
from smokecast.models.numerics.age_bands import Bands
from smokecast.models.prevalence.design import Rows


class Surveys(NamedTuple):
    """One sex's rows are held in a canonical order, so that shuffling a file changes no fit."""

    rows: Rows
    bands: Bands

    def where(self, mask: Array) -> "Surveys":
        """Return the rows that `mask` selects, with their age bands."""
        return Surveys(self.rows.where(mask), self.bands.where(mask))


def row_keys(sex: str, rows: Rows) -> pl.DataFrame:
    """Return the columns that identify the rows in `observations`."""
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
