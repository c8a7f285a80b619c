"""An .xlsx workbook as its user sees it: 23.5% and not 0.235, a date and not its serial number.

The cells are read here and not by a library, because each hides something that misleads. calamine
drops formats and reads errors as blanks. openpyxl shows a formula or its value, but not both, so
one that was never calculated passes for a blank.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from pathlib import Path
from posixpath import join, normpath
from typing import IO
from xml.etree.ElementTree import Element, iterparse, parse
from zipfile import BadZipFile, ZipFile

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from openpyxl.utils.escape import unescape

from smokecast.core.file_types import UNCALCULATED
from smokecast.inputs.formats.sheet import (
    HEADER_SEARCH_ROWS,
    MAX_SHEET_BYTES,
    MEGABYTE,
    Line,
    Sheet,
    Unreadable,
    check_size,
)

SAVE_AS = "Save the table as .xlsx or CSV."
MERGED = re.compile(rb"mergeCell ref=.([A-Z]+[0-9]+:[A-Z]+[0-9]+)")
LITERALS = re.compile(r'"[^"]*"|[\\_*].')  # a % among these is only printed, and scales nothing


@contextmanager
def opened(path: Path) -> Iterator[list[Sheet]]:
    """Check a workbook's size and encryption, and yield its sheets."""
    with ZipFile(path) as archive:
        for part in archive.infolist():
            check_size(part.file_size, MAX_SHEET_BYTES, packed=part.compress_size)
            if part.flag_bits & 1:
                raise Unreadable("is encrypted", "Save a copy without the password.")
        if "xl/workbook.xml" not in archive.namelist():
            raise Unreadable("is a zip file, but not an .xlsx workbook", SAVE_AS)
        with _as_damage():
            sheets = Workbook(archive).sheets()
        yield sheets


class Workbook:
    """This class reads the cells of an .xlsx archive as the text that they display."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._book = self._tree("xl/workbook.xml")
        links = list(self._tree("xl/_rels/workbook.xml.rels"))
        self._parts = {
            key: normpath(join("/xl", link.attrib["Target"]))[1:]
            for link in links
            for key in (link.attrib["Id"], link.attrib["Type"].rpartition("/")[2])
        }
        self._namespace = self._book.tag.removesuffix("workbook")
        self._strings = list(self._shared_strings()) if "sharedStrings" in self._parts else []
        self._styles = self._number_styles() if "styles" in self._parts else {}
        self._epoch = MAC_EPOCH if self._is_set("workbookPr", "date1904") else WINDOWS_EPOCH
        # Programs that cannot calculate store 0 for every formula, and leave this request.
        self._is_stale = self._is_set("calcPr", "fullCalcOnLoad")

    def sheets(self) -> list[Sheet]:
        """Return the sheets, each with its first rows read."""
        sheets = []
        for entry in self._book.iterfind("{*}sheets/{*}sheet"):
            part = next(self._parts[key] for name, key in entry.items() if name.endswith("}id"))
            sheets.append(
                Sheet(
                    head=list(islice(self._rows(part), HEADER_SEARCH_ROWS)),
                    lines_fn=partial(self._lines, part),
                    name=entry.attrib["name"],
                    is_hidden=entry.get("state", "visible") != "visible",
                )
            )
        return sheets

    def _lines(self, part: str) -> Iterator[Line]:
        """Yield a sheet's rows, repeating a vertically merged cell in each row that it covers."""
        with _as_damage():
            merged, running = self._merged(part), {}
            for number, cells in self._rows(part):
                for column, last in merged.get(number, ()):
                    running[column] = last, "".join(cells[column : column + 1])
                for column, (last, text) in running.items():
                    if number <= last:
                        cells += [""] * (column + 1 - len(cells))
                        cells[column] = text
                yield number, cells

    def _rows(self, part: str) -> Iterator[Line]:
        """Yield a sheet's rows that are not blank, with their numbers."""
        number = 0
        for row in self._elements(part, "row"):
            number = int(row.get("r", number + 1))
            cells: list[str] = []
            for cell in row:
                place = cell.get("r")
                if place and (gap := _column(place.rstrip("0123456789")) - len(cells)):
                    cells += [""] * gap
                cells.append(self._text(cell) if len(cell) else "")
            if any(cells):
                yield number, cells

    def _text(self, cell: Element) -> str:
        """Return a cell's displayed text, or a mark if it is a formula with no stored value."""
        kind, value = cell.get("t", "n"), cell.findtext(self._namespace + "v")
        if kind == "s" and value:
            return self._strings[int(value)]
        if kind == "inlineStr":
            return "".join(map(self._string, cell.findall(self._namespace + "is")))
        if (formula := cell.findtext(self._namespace + "f")) is not None:
            has_value = value is not None if kind == "str" else bool(value)
            if not has_value or (self._is_stale and value == "0"):
                return f"{UNCALCULATED} ={formula}"
        if kind == "b":
            return "TRUE" if value == "1" else "FALSE"
        if kind != "n" or not value:
            return value or ""
        style = self._styles.get(cell.get("s", "0"))
        if style == "date" and 1 <= float(value) < 10**6:
            return f"{from_excel(float(value), self._epoch):%Y-%m-%d}"
        # Spreadsheets keep 15 digits, and write noise after them.
        if style == "percent":
            return f"{100 * float(value):.15g}%"
        return value if len(value) < 16 else f"{float(value):.15g}"

    def _shared_strings(self) -> Iterator[str]:
        return map(self._string, self._elements(self._parts["sharedStrings"], "si"))

    def _string(self, element: Element) -> str:
        """Join a string's formatted runs, leaving out its phonetic guides."""
        text = self._namespace + "t"
        runs = [element, *element.findall(self._namespace + "r")]
        return unescape("".join([run.findtext(text, "") for run in runs]))

    def _number_styles(self) -> dict[str, str]:
        """Map the index of each percent or date style to `percent` or `date`."""
        styles = self._tree(self._parts["styles"])
        formats = BUILTIN_FORMATS | {
            int(each.attrib["numFmtId"]): each.attrib["formatCode"]
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        kinds = {}
        for place, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            code = formats.get(int(style.get("numFmtId", 0)), "")
            if "%" in LITERALS.sub("", code):
                kinds[str(place)] = "percent"
            elif is_date_format(code):
                kinds[str(place)] = "date"
        return kinds

    def _merged(self, part: str) -> dict[int, list[tuple[int, int]]]:
        """Return each merged range's column and last row, keyed by its first row.

        The file lists the ranges after all the cells, so they need a pass of their own.
        """
        merged: dict[int, list[tuple[int, int]]] = {}
        with self._archive.open(part) as file:
            for reference in set(_search(MERGED, file)):
                left, top, _, bottom = map(int, map(str, range_boundaries(reference.decode())))
                merged.setdefault(top, []).append((left - 1, bottom))
        return merged

    def _elements(self, part: str, name: str) -> Iterator[Element]:
        """Stream a part's XML elements of one name, freeing each after use."""
        tag = self._namespace + name
        with self._archive.open(part) as file:
            for _, element in iterparse(file):
                if element.tag == tag:
                    yield element
                    element.clear()

    def _tree(self, part: str) -> Element:
        with self._archive.open(part) as file:
            return parse(file).getroot()

    def _is_set(self, element: str, attribute: str) -> bool:
        return any(
            each.get(attribute) in ("1", "true") for each in self._book.iterfind("{*}" + element)
        )


@contextmanager
def _as_damage() -> Iterator[None]:
    """Report a missing part, an index out of range or a malformed number as a damaged file."""
    try:
        yield
    except (LookupError, ValueError, NotImplementedError) as error:
        raise BadZipFile from error


@cache
def _column(letters: str) -> int:
    return column_index_from_string(letters) - 1


def _search(pattern: re.Pattern[bytes], file: IO[bytes]) -> Iterator[bytes]:
    """Yield the pattern's matches in a file, reading a megabyte at a time."""
    rest = b""
    while block := file.read(MEGABYTE):
        # Cut between tags, lest a match be cut in two.
        whole, _, rest = (rest[-100:] + block).rpartition(b">")
        yield from pattern.findall(whole)
