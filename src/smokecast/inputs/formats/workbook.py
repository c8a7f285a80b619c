"""An .xlsx workbook as its user sees it: 23.5% and not 0.235, a date and not its serial number.

The cells are read here and not by a library, because each hides something that misleads. calamine
drops formats and fonts, and reads errors as blanks. openpyxl shows a formula or its value, but not
both, so one that was never calculated passes for a blank. benchmarks/workbooks.py compares them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, time, timedelta
from functools import cache, partial
from itertools import islice
from pathlib import Path
from posixpath import dirname, join
from xml.etree.ElementTree import Element, iterparse
from zipfile import BadZipFile, ZipFile

from smokecast.core.file_types import UNCALCULATED
from smokecast.inputs.formats import number_formats, rich_text, workbook_layout, workbook_styles
from smokecast.inputs.formats.number_formats import EPOCH_1900, EPOCH_1904, Display, Shown
from smokecast.inputs.formats.package import Package, unescape
from smokecast.inputs.formats.remarks import Remarks, Span
from smokecast.inputs.formats.rich_text import Font
from smokecast.inputs.formats.sheet import (
    HEADER_SEARCH_ROWS,
    MAX_ROW_NUMBER,
    SAVE_AS,
    Line,
    Sheet,
    Unreadable,
    with_merged_cells,
)
from smokecast.inputs.formats.workbook_layout import TRUE, column_index, is_hidden
from smokecast.inputs.formats.workbook_styles import PLAIN, read_font

# Text in one font, or its runs. A run with no font of its own has the cell's.
Text = str | list[tuple[str, Font | None]]


@contextmanager
def opened(path: Path, dash_is_zero: bool = False) -> Iterator[list[Sheet]]:
    """Check a workbook's size and encryption, and yield its sheets."""
    with _as_damage():
        archive = ZipFile(path)
    with archive:
        with _as_damage():
            sheets = Workbook(archive, dash_is_zero).sheets()
        yield sheets


class Workbook:
    """This class reads the cells of an .xlsx archive as the text that they display."""

    def __init__(self, archive: ZipFile, dash_is_zero: bool = False) -> None:
        self._package = Package(archive)
        self._main = self._main_part()
        self._book = self._package.tree(self._main)
        if self._book.tag.rpartition("}")[2] != "workbook":
            raise Unreadable("is a document, but not a workbook", SAVE_AS)
        self._links = self._package.links(self._main)
        self._namespace = self._book.tag.removesuffix("workbook")
        self._strings = self._shared_strings()
        part = self._part("styles")
        styles = self._package.tree(part) if part else Element("styleSheet")
        self._styles = workbook_styles.cell_styles(styles)
        self._reformatting = workbook_styles.reformatting(styles)
        epoch = EPOCH_1904 if self._is_set("workbookPr", "date1904") else EPOCH_1900
        self._display = Display(epoch, dash_is_zero=dash_is_zero)
        # Programs that cannot calculate store 0 for every formula, and leave this request.
        self._is_stale = self._is_set("calcPr", "fullCalcOnLoad")

    def sheets(self) -> list[Sheet]:
        """Return the sheets, each with its first rows read. Charts and macros have no rows."""
        sheets = []
        for entry in self._book.iterfind("{*}sheets/{*}sheet"):
            sheet = Sheet([], partial(iter, ()))
            if part := self._sheet_part(entry):
                remarks, spans_fn = Remarks(), cache(partial(self._spans, part))
                sheet = Sheet(
                    head=list(islice(self._rows(part, Remarks()), HEADER_SEARCH_ROWS)),
                    lines_fn=partial(self._lines, part, spans_fn, remarks),
                    spans_fn=spans_fn,
                    remarks=remarks,
                )
            is_visible = entry.get("state", "visible") == "visible"
            name = unescape(entry.attrib["name"])
            sheets.append(sheet._replace(name=name, is_hidden=not is_visible))
        return sheets

    def _main_part(self) -> str:
        linked = [link.part for link in self._package.links("") if link.kind == "officeDocument"]
        for part in (*linked, "xl/workbook.xml"):
            if part in self._package:
                if part.endswith(".bin"):
                    raise Unreadable("is a binary .xlsb workbook", SAVE_AS)
                return part
        raise Unreadable("is a zip file, but not an .xlsx workbook", SAVE_AS)

    def _sheet_part(self, entry: Element) -> str | None:
        """Return the part that holds a sheet's cells, or None if it is not a sheet of cells."""
        if key := next((value for name, value in entry.items() if name.endswith("}id")), None):
            link = {link.key: link for link in self._links}[key]
            is_other = link.kind.lower().endswith(("chartsheet", "dialogsheet", "macrosheet"))
            return None if is_other else link.part
        # An old module of macros has no link. A real sheet without one is in its usual place.
        usual = join(dirname(self._main), f"worksheets/sheet{entry.get('sheetId')}.xml")
        keys = {value for each in self._book.iterfind("{*}sheets/*") for _, value in each.items()}
        is_taken = any(link.part == usual and link.key in keys for link in self._links)
        return usual if usual in self._package and not is_taken else None

    def _part(self, kind: str) -> str | None:
        """Return the part of one kind. Some programs link to one that they never write."""
        linked = [link.part for link in self._links if link.kind == kind]
        usual = join(dirname(self._main), f"{kind}.xml")
        return next((part for part in (*linked, usual) if part in self._package), None)

    def _spans(self, part: str) -> list[Span]:
        with _as_damage(), self._package.open(part) as file:
            return workbook_layout.spans(file)

    def _lines(
        self, part: str, spans_fn: Callable[[], list[Span]], remarks: Remarks
    ) -> Iterator[Line]:
        with _as_damage():
            yield from with_merged_cells(self._rows(part, remarks), spans_fn(), remarks)

    def _rows(self, part: str, remarks: Remarks) -> Iterator[Line]:
        """Yield a sheet's rows that are not blank, with their numbers."""
        row_tag, column_tag, view_tag, rules_tag = (
            self._namespace + name for name in ("row", "col", "sheetView", "conditionalFormatting")
        )
        number, display = 0, self._display
        with self._package.open(part) as file:
            for _, element in iterparse(file):
                if (tag := element.tag) == row_tag:
                    number = int(element.get("r") or number + 1)
                    if not 0 < number <= MAX_ROW_NUMBER:
                        raise ValueError(f"There is no row {number}")
                    if cells := self._cells(element, number, display, remarks):
                        if is_hidden(element.attrib, "ht"):
                            remarks.hidden_rows.add(number)
                        yield number, cells
                    element.clear()
                elif tag == column_tag and is_hidden(element.attrib, "width"):
                    first, last = int(element.attrib["min"]), int(element.attrib["max"])
                    remarks.hidden_columns.append(range(first - 1, last))
                elif tag == view_tag and element.get("showZeros", "1") not in TRUE:
                    display = display._replace(hides_zeros=True)
                elif tag == rules_tag and self._reformatting & {r.get("dxfId") for r in element}:
                    remarks.reformatted_columns += workbook_layout.columns(element.get("sqref", ""))
        # The root comes last. Under another namespace, the rows would have gone unseen.
        if element.tag != self._namespace + "worksheet":
            raise ValueError(f"{part} is not a worksheet")

    def _cells(self, row: Element, number: int, display: Display, remarks: Remarks) -> list[str]:
        """Return a row's cells as text, or none if all are blank."""
        cells: list[str] = []
        column = -1
        for cell in row:
            place = cell.get("r")
            column = column_index(place.rstrip("0123456789")) if place else column + 1
            text, remark = self._text(cell, display) if len(cell) else ("", None)
            if remark:
                remarks.add(remark, number, column)
            if text:
                if column == len(cells):
                    cells.append(text)
                else:
                    cells += [""] * (column + 1 - len(cells))
                    cells[column] = text
        return cells

    def _text(self, cell: Element, display: Display) -> Shown:
        """Return a cell's displayed text, or a mark if it is a formula with no stored value."""
        kind, value = cell.get("t", "n"), cell.findtext(self._namespace + "v")
        style = self._styles.get(cell.get("s", "0"), PLAIN)
        if kind == "s" and value:
            if (index := int(value)) < 0:
                raise IndexError(index)
            return _in_font(self._strings[index], style.font)
        if kind == "inlineStr" and (string := cell.find(self._namespace + "is")) is not None:
            return _in_font(self._string(string), style.font)
        if (formula := cell.findtext(self._namespace + "f")) is not None:
            has_value = value is not None if kind == "str" else bool(value)
            if not has_value or (self._is_stale and value == "0"):
                return f"{UNCALCULATED} ={formula}", None
        if not value:
            return "", None
        if kind == "b":
            return "TRUE" if value in TRUE else "FALSE", None
        if kind not in ("n", "d"):
            return _in_font(unescape(value), style.font)
        if kind == "n" and style is PLAIN and len(value) < 16 and not display.hides_zeros:
            return value, None
        shown = _iso(value, style.code) if kind == "d" else _number(value, style.code, display)
        return rich_text.in_font(shown, style.font)

    def _shared_strings(self) -> list[Text]:
        part = self._part("sharedStrings")
        strings = self._package.elements(part, self._namespace + "si") if part else ()
        return list(map(self._string, strings))

    def _string(self, element: Element) -> Text:
        """Return a string or its formatted runs, leaving out its phonetic guides."""
        tag = self._namespace + "t"
        text = unescape(element.findtext(tag, ""))
        runs = [
            (unescape(run.findtext(tag, "")), next(map(read_font, run.iterfind("{*}rPr")), None))
            for run in element.findall(self._namespace + "r")
        ]
        return [(text, None), *runs] if runs else text

    def _is_set(self, element: str, attribute: str) -> bool:
        return any(each.get(attribute) in TRUE for each in self._book.iterfind("{*}" + element))


def _number(value: str, code: str, display: Display) -> Shown:
    """Show a number. Some programs store text, such as NA, in a cell that claims to be a number."""
    try:
        number = float(value)
    except ValueError:
        return value, None
    return number_formats.show(number, code, display)


def _iso(value: str, code: str) -> Shown:
    """Show a date that is stored as text, as the strict form of the standard allows."""
    with suppress(ValueError):
        moment = datetime.fromisoformat(value).replace(tzinfo=None)
        days = (moment - datetime.combine(EPOCH_1900, time())) / timedelta(1)
        return number_formats.show(days, code or number_formats.DATE, Display())
    return value, None


def _in_font(text: Text, font: Font) -> Shown:
    if isinstance(text, str):
        return rich_text.in_font((text, None), font)
    return rich_text.join([(run, own or font) for run, own in text])


@contextmanager
def _as_damage() -> Iterator[None]:
    """Report a missing part, an index out of range or a malformed number as a damaged file."""
    try:
        yield
    except (LookupError, ValueError, NotImplementedError) as error:
        raise BadZipFile from error
