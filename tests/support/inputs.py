"""Small input files, and what becomes of them."""

from typing import NamedTuple

import polars as pl
import pytest

from smokecast import InputError, sql
from smokecast.core.settings import Settings
from smokecast.inputs.loading import load
from tests.support.forms import Document

GOOD = {
    "wb_country_abv": "nor",
    "survey_year": 2010,
    "title_pri": "A survey",
    "sex_name": "male",
    "start_age": 25,
    "end_age": 34,
    "def_code": "cd.0112",
    "type_code": "tt.002",
    "prevalence": 23.5,
}
HEADER = ",".join(GOOD)
LINE = ",".join(map(str, GOOD.values()))


class Loaded(NamedTuple):
    summary: object
    problems: list
    observations: pl.DataFrame
    excluded: pl.DataFrame
    population: pl.DataFrame | None


def write_surveys(path, *changes):
    """One row for each change to GOOD, from row 3 on."""
    document = Document([GOOD | each for each in changes], above=(["A title"],), suffix=path.suffix)
    return document.write(path.with_suffix(""))


def loaded(surveys, population=(), skip_invalid=False, model="reference", **inputs):
    with sql.connect() as connection:
        summary, found = load(
            connection, surveys, population, Settings(model=model, inputs=inputs), skip_invalid
        )
        kept, excluded = (connection.table(name).pl() for name in ("observations", "excluded_rows"))
        people = connection.table("population").pl() if population else None
    return Loaded(summary, found, kept, excluded, people)


def problems(*arguments, **options):
    with pytest.raises(InputError) as caught:
        loaded(*arguments, **options)
    return caught.value.problems
