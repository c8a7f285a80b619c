"""The publication tables as one workbook. Numbers stay numbers, and text stays text."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from smokecast.reports.common.context import ReportContext
from smokecast.reports.pages.publication import Column, PublicationTable

NUMBER_FORMATS = {
    "text": "@",
    "count": "#,##0",
    "expected": "0.0",
    "share": "0.0%",
    "reduction": "0%",
    "probability": '[<0.005]"<1%";[>=0.995]">99%";0%',
    "points": "0.0",
}
HEADER_ROW = 4
MAX_WIDTH = 60  # characters
HEADER = {
    "bold": True,
    "text_wrap": True,
    "valign": "top",
    "bg_color": "#0b5394",
    "font_color": "white",
}


def write(path: Path, context: ReportContext, tables: Sequence[PublicationTable]) -> None:
    """Write the tables to an Excel workbook, with one sheet for each."""
    # Cells are written by type, so that a title like =1+1 never becomes a formula.
    options = {"in_memory": True}
    with path.open("wb") as file, xlsxwriter.Workbook(file, options) as workbook:
        for number, table in enumerate(tables, start=1):
            name = re.sub(r"[\[\]:*?/\\]", "", f"{number} {table.sheet}")
            name = re.sub(" (by|of the) ", " ", name)[:31].rstrip("'")
            _fill(workbook, workbook.add_worksheet(name), context, table)


def _fill(workbook: Any, sheet: Any, context: ReportContext, table: PublicationTable) -> None:
    """Write a table to its sheet, under its title, note, caveat and run."""
    origin = f"smokecast run {context.run['run_id']}. {context.credit}"
    sheet.write_string(0, 0, table.title, workbook.add_format({"bold": True, "font_size": 14}))
    sheet.write_string(1, 0, table.note.replace("In brackets", "From and to"))
    if caveat := context.run["caveat"]:
        sheet.write_string(
            2, 0, caveat, workbook.add_format({"bold": True, "font_color": "#b5460f"})
        )
    sheet.write_string(3, 0, origin, workbook.add_format({"font_color": "#55626f"}))

    columns = [part for column in table.columns for part in _with_ends(column)]
    for place, column in enumerate(columns):
        cells, is_text = table.rows[column.field].to_list(), column.kind == "text"
        longest = max(len(str(cell)) for cell in [column.heading, *cells])
        sheet.set_column(place, place, min(longest + 3, MAX_WIDTH) if is_text else 13)
        align = {"align": "left" if is_text else "right"}
        sheet.write_string(HEADER_ROW, place, column.heading, workbook.add_format(HEADER | align))
        wrap = {"text_wrap": True, "valign": "top"} if longest > 2 * MAX_WIDTH else {}
        style = workbook.add_format({"num_format": NUMBER_FORMATS[column.kind]} | wrap)
        for row, cell in enumerate(cells, start=HEADER_ROW + 1):
            if cell is not None:
                (sheet.write_string if is_text else sheet.write_number)(row, place, cell, style)
    sheet.set_row(HEADER_ROW, 64)
    sheet.freeze_panes(HEADER_ROW + 1, 1)
    sheet.autofilter(HEADER_ROW, 0, HEADER_ROW + len(table.rows), len(columns) - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0, HEADER_ROW)


def _with_ends(column: Column) -> list[Column]:
    """Return a column, followed by a column for each end of its interval if it has one."""
    kind = "count" if column.kind == "expected" else column.kind
    ends = {"lower": "from", "upper": "to"} if column.has_interval else {}
    return [
        column,
        *(
            Column(f"{column.heading}: {word}", f"{column.field}_{end}", kind)
            for end, word in ends.items()
        ),
    ]
