"""Compares the workbook reader with calamine and openpyxl: CPU time, and what each makes of a cell.

It times the workbook that is named, or else that of SMOKECAST_REAL_DATA, or else a simulated one.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import openpyxl
import xlsxwriter
from python_calamine import CalamineWorkbook

from smokecast.inputs.formats.opening import opened
from support import data, results, timing
from support.results import Results, figure

Rows = list[list[object]]


def ours(path: Path) -> Rows:
    with opened(path, None) as sheets:
        return [[*cells] for sheet in sheets for _, cells in sheet.lines_fn()]


def calamine(path: Path) -> Rows:
    with CalamineWorkbook.from_path(path) as book:
        return [
            row for name in book.sheet_names for row in book.get_sheet_by_name(name).to_python()
        ]


def openpyxl_values(path: Path) -> Rows:
    """Stream the values alone, which is openpyxl's quickest way."""
    book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    rows = [[*row] for sheet in book for row in sheet.values]
    book.close()
    return rows


def openpyxl_whole(path: Path) -> Rows:
    """Load all that is needed. Merged and hidden rows cannot be streamed, and formulas need a
    second pass.
    """
    book = openpyxl.load_workbook(path, data_only=True, rich_text=True)
    formulas = openpyxl.load_workbook(path, read_only=True)
    rows = [
        [
            (cell.value if cell.value is not None else formula, cell.number_format)
            for cell, formula in zip(cells, others, strict=False)
        ]
        for sheet in book
        for cells, others in zip(sheet.iter_rows(), formulas[sheet.title].values, strict=False)
    ]
    formulas.close()
    return rows


READERS: dict[str, Callable[[Path], Rows]] = {
    "smokecast": ours,
    "calamine": calamine,
    "openpyxl, values": openpyxl_values,
    "openpyxl, whole": openpyxl_whole,
}


def compare_times(path: Path) -> dict[str, list[str]]:
    seconds = timing.least_seconds({name: partial(each, path) for name, each in READERS.items()}, 3)
    return {f"CPU seconds for {len(ours(path)):,} rows": list(map(figure, seconds.values()))}


def compare_cells(path: Path) -> dict[str, list[str]]:
    """Return what each reader gives for cells whose stored value misleads."""
    formatted = {
        "18.2%": (0.182, "0.0%"),
        "n/a": (0, '0.0;-0.0;"n/a"'),
        "<0.1": (0.1, '"<"0.0'),
        "12-Nov": (46338, "d-mmm"),
    }
    looks = [*formatted, "4 with a raised 1", "#DIV/0!", "a formula never calculated"]
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, looks)
        sheet.write_column(0, 2, ["end"] * len(looks))
        for row, (value, code) in enumerate(formatted.values()):
            sheet.write(row, 1, value, book.add_format({"num_format": code}))
        sheet.write_rich_string("B5", "4", book.add_format({"font_script": 1}), "1")
        sheet.write_formula("B6", "=1/0", value="#DIV/0!")
        sheet.write_formula("B7", "=1+1", value="")
    sheets = [read_fn(path) for read_fn in READERS.values()]
    return {
        look: [f"`{' '.join(repr(row[1]).split())[:70]}`" for row in rows]
        for look, *rows in zip(looks, *sheets, strict=True)
    }


def main() -> None:
    parser = results.parser(__doc__)
    parser.add_argument("workbook", nargs="?", type=Path)
    options = parser.parse_args()
    saved = Results("workbooks", options)
    path = options.workbook or data.full_size(options.folder).surveys
    rows = saved.get(f"times, {path.parent.name}, {path.name}", partial(compare_times, path))
    with tempfile.TemporaryDirectory() as scratch:
        rows |= saved.get("cells", partial(compare_cells, Path(scratch, "cells.xlsx")))
    saved.table(["", *READERS], ([name, *cells] for name, cells in rows.items()))


if __name__ == "__main__":
    main()
