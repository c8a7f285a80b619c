"""Compares the workbook reader with calamine and openpyxl: CPU time, and what each makes of a cell.

python benchmarks/workbooks.py [WORKBOOK ...]

Without arguments it times a simulated workbook of WHO size.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import openpyxl
import xlsxwriter
from python_calamine import CalamineWorkbook

from smokecast.inputs import reference
from smokecast.inputs.formats.opening import opened
from smokecast.synthetic.simulated_surveys import SCALES, simulate, write_workbook

REPEATS = 5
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


def compare_times(path: Path) -> None:
    """Print each reader's least CPU time. They take turns, so that all meet the same load."""
    seconds = dict.fromkeys(READERS, float("inf"))
    for _ in range(REPEATS):
        for name, read_fn in READERS.items():
            started = time.process_time()
            read_fn(path)
            seconds[name] = min(seconds[name], time.process_time() - started)
    print(f"{path.name}, {len(ours(path)):,} rows")
    for name, least in seconds.items():
        print(f"  {name}: {least:.3f} s of CPU, {least / seconds['smokecast']:.2f} times ours")


def compare_cells(path: Path) -> None:
    """Print what each reader gives for cells whose stored value misleads."""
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
    for name, read_fn in READERS.items():
        print(name)
        for look, row in zip(looks, read_fn(path), strict=True):
            print(f"  {look}: {' '.join(repr(row[1]).split())[:70]}")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(name) for name in sys.argv[1:]]
        if not paths:
            paths = [Path(scratch) / "simulated.xlsx"]
            write_workbook(simulate(reference.regions(None), SCALES["who"], seed=1)[0], paths[0])
        for path in paths:
            compare_times(path)
        compare_cells(Path(scratch) / "cells.xlsx")


if __name__ == "__main__":
    main()
