"""CSV that a spreadsheet can open without running any of it."""

import csv
from collections.abc import Iterable
from typing import TextIO

import duckdb

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(relation: duckdb.DuckDBPyRelation, file: TextIO) -> None:
    """Write a query's result as CSV, with formula-like text escaped."""
    write_rows(relation.columns, relation.iter_rows(), file)


def write_rows(header: Iterable[str], rows: Iterable[Iterable[object]], file: TextIO) -> None:
    """Write a header and rows as CSV, with formula-like text escaped."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(as_text, header))
    writer.writerows(map(as_text, row) for row in rows)


def as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
