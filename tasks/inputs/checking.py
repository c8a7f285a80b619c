"""Applies the suites to staged relations, and traces each breach back to its cell in the file."""

from collections.abc import Sequence
from itertools import groupby

import polars as pl

from smokecast import sql
from smokecast.errors import Problem
from smokecast.expectations.rules import Rule, find_breaches


def check(
    staged: pl.DataFrame, raw: pl.DataFrame, rules: Sequence[Rule]
) -> list[tuple[int, Problem]]:
    """Each problem with its row_id, which is its position in `raw`."""
    found = []
    for index, rule in find_breaches(staged.to_pandas(), rules):
        row_id = staged["row_id"][index]
        column = rule.column or str(staged["age"][index])
        file, sheet, row = (raw[f"source_{part}"][row_id] for part in ("file", "sheet", "row"))
        found.append((row_id, Problem(file, sheet, row, column, raw[column][row_id], rule.cause)))
    return sorted(found, key=lambda entry: (entry[0], entry[1].column, entry[1].cause))


def population_gaps(connection: sql.Connection, years: range) -> list[Problem]:
    """A row that is not there breaks no rule on rows, so this check is made in SQL."""
    query = sql.read("staging/population_gaps", first_year=years[0], last_year=years[-1])
    cause = f"is missing for {{}}, {{}}; the run needs {years[0]} to {years[-1]}"
    return [
        Problem(file, None, None, "year", _spans(missing), cause.format(country, sex))
        for file, country, sex, missing in connection.execute(query).fetchall()
    ]


def _spans(years: list[int]) -> str:
    """[1990, 1991, 1992, 2010] -> '1990-1992, 2010'"""
    runs = groupby(enumerate(years), key=lambda pair: pair[1] - pair[0])
    spans = ([year for _, year in run] for _, run in runs)
    return ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)
