"""Reads workbooks and CSV files as text. Parsing is left to SQL, so that no cell is lost unseen."""

import csv
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

import openpyxl
import polars as pl

from smokecast.errors import InputError, Problem, is_passing
from smokecast.vocabulary import AGES, WORKBOOK_SUFFIXES

HEADER_SEARCH_ROWS = 30

Line = tuple[int, list[str | None]]  # the row's number as a spreadsheet shows it, and its cells


class Layout(NamedTuple):
    required: Sequence[str]
    optional: Sequence[str] = ()
    aliases: Mapping[str, str] = {}
    sheet: str | None = None  # tried before the others


SURVEYS = Layout(
    required=(
        *("wb_country_abv", "survey_year", "title_pri", "sex_name", "start_age", "end_age"),
        *("def_code", "type_code", "prevalence"),
    ),
    optional=("source",),
    sheet="reshape.dta",
)
POPULATION = Layout(("area", "year", "sex", *map(str, AGES)), aliases={"100+": "100"})
REGIONS = Layout(("country", "name", "region"))


def read_files(paths: Sequence[Path], layout: Layout) -> pl.DataFrame:
    """The layout's columns as text, after row_id, source_file, source_sheet and source_row."""
    return pl.concat(_read_file(path, layout) for path in paths).with_row_index("row_id")


def recognise(path: Path) -> Layout | None:
    """The layout that a file's header resembles most, if it has over half of its columns."""
    with _refusing_unreadable(path):
        headers = [
            {(cell or "").lower() for cell in cells}
            for _, lines in _tables(path, SURVEYS)
            for _, cells in islice(lines, HEADER_SEARCH_ROWS)
        ]

    def likeness(layout: Layout) -> float:
        found = max((len(header.intersection(layout.required)) for header in headers), default=0)
        return found / len(layout.required)

    best = max((SURVEYS, POPULATION), key=likeness)
    return best if likeness(best) > 0.5 else None


def _read_file(path: Path, layout: Layout) -> pl.DataFrame:
    with _refusing_unreadable(path):
        return _find_table(path, _tables(path, layout), layout)


@contextmanager
def _refusing_unreadable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_passing(error):
            raise
        raise _refusal(path, error.strerror or str(error)) from None
    except (BadZipFile, KeyError, ParseError):
        raise _refusal(path, "is not a readable Excel workbook") from None
    except (UnicodeDecodeError, csv.Error):
        raise _refusal(path, "is not a UTF-8 CSV file or an .xlsx workbook") from None


def _tables(path: Path, layout: Layout) -> Iterable[tuple[str | None, Iterator[Line]]]:
    is_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
    return _sheets(path, layout) if is_workbook else [(None, _csv_lines(path))]


def _sheets(path: Path, layout: Layout) -> Iterator[tuple[str | None, Iterator[Line]]]:
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in sorted(workbook.worksheets, key=lambda sheet: sheet.title != layout.sheet):
            # Some programs record a wrong size, which would cut the sheet short.
            sheet.reset_dimensions()
            yield sheet.title, _numbered(sheet.iter_rows(values_only=True))


def _csv_lines(path: Path) -> Iterator[Line]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        yield from _numbered(csv.reader(file, strict=True))


def _numbered(rows: Iterable[Iterable[object]]) -> Iterator[Line]:
    for number, row in enumerate(rows, start=1):
        cells = [None if cell is None else str(cell).strip() or None for cell in row]
        if any(cells):
            yield number, cells


def _find_table(
    path: Path, sheets: Iterable[tuple[str | None, Iterator[Line]]], layout: Layout
) -> pl.DataFrame:
    fewest_missing = list(layout.required)
    place: tuple[str | None, int | None] = (None, None)
    for sheet, lines in sheets:
        for number, cells in islice(lines, HEADER_SEARCH_ROWS):
            header = [(cell or "").lower() for cell in cells]
            header = [layout.aliases.get(name, name) for name in header]
            missing = [name for name in layout.required if name not in header]
            if not missing:
                return _collect(path, sheet, (number, header), lines, layout)
            if len(missing) < len(fewest_missing):
                fewest_missing, place = missing, (sheet, number)
    names = ", ".join(fewest_missing[:10]) + (" ..." if len(fewest_missing) > 10 else "")
    raise _refusal(path, f"has no header with these columns: {names}", *place)


def _collect(
    path: Path,
    sheet: str | None,
    heading: tuple[int, list[str]],
    lines: Iterator[Line],
    layout: Layout,
) -> pl.DataFrame:
    header_row, header = heading
    names = [*layout.required, *layout.optional]
    if repeated := [name for name in names if header.count(name) > 1]:
        raise _refusal(path, f"has two columns named {repeated[0]}", sheet, header_row)
    rows = list(lines)
    if not rows:
        raise _refusal(path, "has no rows below its header", sheet, header_row)
    for number, cells in rows:
        # In a CSV file, a stray or missing comma shifts every later value into the wrong column.
        if sheet is None and len(cells) != len(header):
            cause = f"has {len(cells)} values where the header has {len(header)}"
            raise _refusal(path, cause, row=number)
        cells += [None] * (len(header) - len(cells))

    def column(name: str) -> pl.Series:
        if name not in header:
            return pl.Series(name, [None] * len(rows), pl.String)
        place = header.index(name)
        return pl.Series(name, [cells[place] for _, cells in rows], pl.String)

    return pl.DataFrame(map(column, names)).select(
        pl.lit(str(path)).alias("source_file"),
        pl.lit(sheet, pl.String).alias("source_sheet"),
        pl.Series("source_row", [number for number, _ in rows], pl.Int32),
        pl.all(),
    )


def _refusal(
    path: Path, cause: str, sheet: str | None = None, row: int | None = None
) -> InputError:
    problem = Problem(str(path), sheet, row, None, None, cause)
    return InputError("An input file cannot be read.", [problem])
