"""An OpenDocument spreadsheet, read by odfdo and shown as an .xlsx workbook is."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import cast
from zipfile import ZipFile

from odfdo import Document, Element, XmlPart
from odfdo.datatype import Duration
from odfdo.security import SecurityError

from smokecast.core.file_types import UNCALCULATED
from smokecast.inputs.formats import number_formats, rich_text
from smokecast.inputs.formats.number_formats import YEARLESS_DATE, Display, Shown
from smokecast.inputs.formats.opendocument_styles import Styles
from smokecast.inputs.formats.package import Package
from smokecast.inputs.formats.remarks import Remark, Remarks, Span
from smokecast.inputs.formats.rich_text import Font, Run
from smokecast.inputs.formats.sheet import (
    MAX_COLUMNS,
    MAX_ROW_NUMBER,
    SAVE_AS,
    Contents,
    Line,
    Unreadable,
    damaged,
)

# The file is held in memory, and one short element can stand for a million rows.
MAX_CELLS = 20_000_000
NUMBERS = ("float", "percentage", "currency")
SPACES = {"text:s": " ", "text:tab": "\t", "text:line-break": "\n"}
# What odfdo and lxml raise for a missing part, broken XML or a malformed attribute.
DAMAGE = (LookupError, ValueError, TypeError, AttributeError, ArithmeticError, SyntaxError)


def read(path: Path, dash_is_zero: bool) -> list[Contents]:
    """Read all the sheets."""
    try:
        _check(path)
        document = Document(path)
        styles = Styles(document)
        tables = document.content.get_elements("/*/office:body/office:spreadsheet/table:table")
        zeros_hidden = _zeros_hidden(document)
        return [
            _Table(table, styles, Display(dash_is_zero=dash_is_zero), zeros_hidden).contents()
            for table in tables
        ]
    except SecurityError:
        raise Unreadable("is too large for an OpenDocument spreadsheet", SAVE_AS) from None
    except (*DAMAGE, NotImplementedError) as error:
        raise damaged() from error


def _check(path: Path) -> None:
    """Refuse an archive that is too large, encrypted, or another kind of document."""
    with ZipFile(path) as archive:
        package = Package(archive)
        if b"opendocument.spreadsheet" not in archive.read("mimetype"):
            raise Unreadable("is a document, but not a spreadsheet", SAVE_AS)
        manifest = "META-INF/manifest.xml"
        if manifest in package and package.tree(manifest).findall("*/{*}encryption-data"):
            raise Unreadable("is encrypted", "Save a copy without the password.")


def _zeros_hidden(document: Document) -> dict[str | None, bool]:
    """Return whether zeros are hidden, by sheet. Under None is what holds for the other sheets."""
    hidden: dict[str | None, bool] = {None: False}
    if "settings.xml" in document.parts:
        settings = cast(XmlPart, document.get_part("settings.xml"))
        for item in settings.get_elements("//*[@config:name='ShowZeroValues']"):
            sheet = item.xpath("parent::*[../@config:name='Tables']/@config:name")
            hidden[str(sheet[0]) if sheet else None] = item.text == "false"
    return hidden


class _Table:
    """This class reads one sheet, without expanding the blank cells that fill it to its edges."""

    def __init__(
        self, table: Element, styles: Styles, display: Display, zeros_hidden: dict[str | None, bool]
    ) -> None:
        self._table, self._styles = table, styles
        self._name = table.get_attribute_string("table:name") or ""
        self._display = display._replace(
            hides_zeros=zeros_hidden.get(self._name, zeros_hidden[None])
        )
        self._remarks = Remarks()
        self._spans: list[Span] = []
        self._column_ends: list[int] = []
        self._column_styles: list[str | None] = []
        for places, column in _repeated(_nested(table, "column"), "columns", start=0):
            self._column_ends.append(places.stop)
            self._column_styles.append(_get(column, "default-cell-style-name"))
            if _is_hidden(column):
                self._remarks.hidden_columns.append(places)

    def contents(self) -> Contents:
        """Return the rows that are not blank."""
        lines: list[Line] = []
        num_cells = 0
        for numbers, row in _repeated(_nested(self._table, "row"), "rows", start=1):
            cells, remarks = self._cells(row, numbers[0])
            if not cells:
                continue
            num_cells += len(numbers) * max(len(cells), 10)
            if num_cells > MAX_CELLS or numbers[-1] > MAX_ROW_NUMBER:
                cause = f"has more than the limit of {MAX_CELLS:,} cells"
                raise Unreadable(cause, SAVE_AS, self._name)
            for number in numbers:
                lines.append((number, cells))
                for column, remark in remarks:
                    self._remarks.add(remark, number, column)
            if _is_hidden(row):
                self._remarks.hidden_rows.update(numbers)
        is_hidden = self._styles.is_hidden(_get(self._table, "style-name"))
        return Contents(lines, self._remarks, self._name, is_hidden, spans=self._spans)

    def _cells(self, row: Element, number: int) -> tuple[list[str], list[tuple[int, Remark]]]:
        """Return a row's text and the remarks on it, and record its merged ranges."""
        cells: list[str] = []
        remarks = []
        elements = row.get_elements("table:table-cell | table:covered-table-cell")
        for places, cell in _repeated(elements, "columns", start=0):
            # A covered cell may keep the value that it had before it was merged.
            if cell.tag != "table:table-cell" or not _has_content(cell):
                continue
            if places.stop > MAX_COLUMNS:
                raise ValueError(f"There is no column {places.stop}")
            height, width = (_count(cell, f"number-{axis}-spanned") for axis in ("rows", "columns"))
            if height * width > 1:
                right = min(places[0] + width, MAX_COLUMNS) - 1
                self._spans.append(Span(number, number + height - 1, places[0], right))
            own_style = _get(cell, "style-name") or _get(row, "default-cell-style-name")
            for column in places:
                text, remark = self._text(cell, own_style or self._column_style(column))
                if text:
                    cells += [*[""] * (column - len(cells)), text]
                if remark:
                    remarks.append((column, remark))
        return cells, remarks

    def _column_style(self, column: int) -> str | None:
        place = bisect_right(self._column_ends, column)
        return self._column_styles[place] if place < len(self._column_styles) else None

    def _text(self, cell: Element, style: str | None) -> Shown:
        """Return a cell's displayed text, or a mark if it is a formula with no stored value."""
        font = self._styles.font("table-cell", style, Font())
        kind = cell.get_attribute_string("office:value-type")
        # LibreOffice may store a formula's error as the number 0.
        is_error = cell.get_attribute_string("calcext:value-type") == "error"
        if not is_error and (shown := self._value(cell, kind, self._styles.code(style))):
            return rich_text.in_font(shown, font)
        runs: list[Run] = []
        for paragraph in cell.get_elements("text:p | text:h"):
            runs += [("\n", font)] * bool(runs) + list(self._runs(paragraph, font))
        stored = cell.get_attribute_string("office:string-value")
        if not runs and stored is None and (formula := _get(cell, "formula")):
            return f"{UNCALCULATED} ={formula.partition('=')[2]}", None
        return rich_text.join(runs or [(stored or "", font)])

    def _value(self, cell: Element, kind: str | None, code: str) -> Shown | None:
        """Show a number, a date, a time or a truth value. Return None if the cell has none."""
        name = "value" if kind in NUMBERS else f"{kind}-value"
        if kind not in (*NUMBERS, "date", "time", "boolean") or not (
            value := cell.get_attribute_string(f"office:{name}")
        ):
            return None
        if kind == "date":
            day = date.fromisoformat(value[:10])
            return number_formats.calendar_day(day, has_year=code != YEARLESS_DATE), None
        if kind == "time":
            return number_formats.clock(Duration.decode(value).total_seconds() / 86_400), None
        if kind == "boolean":
            return value.upper(), None
        if kind == "percentage" and "%" not in code:
            code = "0%"
        return number_formats.show(float(value), code, self._display)

    def _runs(self, element: Element, font: Font) -> Iterator[Run]:
        """Yield the text within a paragraph or a span, leaving out comments and drawings."""
        yield element.text, font
        for child in element.get_elements("*"):
            if child.tag in SPACES:
                yield SPACES[child.tag], font
            elif child.tag.startswith("text:") and child.tag not in ("text:note", "text:ruby-text"):
                style = child.get_attribute_string("text:style-name")
                yield from self._runs(child, self._styles.font("text", style, font))
            yield child.tail or "", font


def _nested(table: Element, axis: str) -> list[Element]:
    """Return a table's rows or columns, which may lie within groups of any depth."""
    return table.get_elements(f".//table:table-{axis}[count(ancestor::table:table) = 1]")


def _repeated(elements: list[Element], axis: str, start: int) -> Iterator[tuple[range, Element]]:
    """Pair each row, column or cell with the places that it stands for."""
    for element in elements:
        end = start + _count(element, f"number-{axis}-repeated")
        yield range(start, end), element
        start = end


def _count(element: Element, name: str) -> int:
    if (count := int(_get(element, name) or 1)) < 1:
        raise ValueError(f"{name} is {count}")
    return count


def _has_content(cell: Element) -> bool:
    is_typed = cell.get_attribute_string("office:value-type") or _get(cell, "formula")
    return bool(is_typed or cell.get_elements("text:*"))


def _is_hidden(element: Element) -> bool:
    return _get(element, "visibility") in ("collapse", "filter")


def _get(element: Element, name: str) -> str | None:
    return element.get_attribute_string(f"table:{name}")
