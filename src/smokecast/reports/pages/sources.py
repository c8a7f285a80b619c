"""The contents of the page of sources, and of the workbook's sheet of them."""

from typing import Any

import polars as pl

from smokecast.reports.common.context import ReportContext
from smokecast.reports.pages import maps
from smokecast.reports.pages.publication import Column, PublicationTable
from smokecast.reports.text import credits

COLUMNS = (
    Column("File", "file"),
    Column("Used for", "use"),
    Column("Rows kept", "rows_kept", "count"),
    Column("Publisher", "publisher"),
    Column("Data set", "dataset"),
    Column("Citation", "citation"),
    Column("Terms", "terms"),
    Column("Fetched on", "fetched"),
    Column("Fetched from", "address"),
)


def page(context: ReportContext) -> dict[str, Any]:
    """Return the credits by publisher, and those of the analyst's own files."""
    publishers: dict[str | None, list[credits.Credit]] = {}
    for credit in _credits(context):
        publishers.setdefault(credit.publisher, []).append(credit)
    return {
        "own": publishers.pop(None, []),
        "publishers": publishers,
        "changed": credits.CHANGED,
        "map": maps.describe(context),
    }


def table(context: ReportContext) -> PublicationTable:
    """Tabulate the credits."""
    listed = _credits(context)
    rows = pl.DataFrame(
        {each.field: [getattr(row, each.field) for row in listed] for each in COLUMNS}
    )
    note = "A file without a publisher is the analyst's own, or was not recognised."
    return PublicationTable("Credits", "Credits and terms of use", note, COLUMNS, rows)


def _credits(context: ReportContext) -> list[credits.Credit]:
    return [*credits.of_run(context.connection), *credits.of_analyses(context.connection)]
