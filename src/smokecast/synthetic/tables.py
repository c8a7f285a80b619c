"""Lays simulated values out as the real inputs are, and marks each row as simulated."""

from collections.abc import Sequence

import polars as pl

from smokecast.core.vocabulary import AGES, DEFINITIONS, PRODUCTS, SEXES
from smokecast.model_io.frames import grid
from smokecast.models import Array
from smokecast.synthetic.demography import YEARS

Inputs = tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]  # surveys, population and truth

MARK = pl.lit("simulated").alias("source")
DEFINITION_CODES = dict(zip(DEFINITIONS, ("cd.0101", "cd.0112"), strict=True))
PRODUCT_CODES = dict(zip(PRODUCTS, ("tt.003", "tt.002", "tt.001"), strict=True))


def surveys(regions: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Add the name and region of its country to each survey row."""
    names = regions.select(un_name="name", wb_country_abv="country", un_region="region")
    return names.join(rows, on="wb_country_abv", maintain_order="left_right").with_columns(MARK)


def population(countries: Sequence[str], people: Array) -> pl.DataFrame:
    """Tabulate the people (countries, sexes, years, ages) with a column for each age."""
    keys = grid(area=countries, sex=SEXES, year=YEARS).select("area", "year", "sex")
    counts = pl.DataFrame(people.reshape(-1, len(AGES)).astype(int), list(map(str, AGES)))
    return keys.hstack(counts).with_columns(MARK)


def truth(countries: Sequence[str], crude: Array) -> pl.DataFrame:
    """Tabulate the true crude prevalence (countries, sexes, years, definitions, products)."""
    keys = grid(country=countries, sex=SEXES, year=YEARS, definition=DEFINITIONS, product=PRODUCTS)
    return keys.with_columns(prevalence=crude.ravel()).with_columns(MARK)
