"""An .xls workbook, of Excel 2003 or earlier, read by xlrd and shown as an .xlsx one is."""

import struct
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import xlrd
from xlrd.compdoc import CompDoc

from smokecast.inputs.formats import number_formats, rich_text
from smokecast.inputs.formats.number_formats import EPOCH_1900, EPOCH_1904, Display, Shown
from smokecast.inputs.formats.remarks import Remark, Remarks, Span
from smokecast.inputs.formats.rich_text import Font
from smokecast.inputs.formats.sheet import SAVE_AS, Contents, Unreadable

# Two types of record, and the type of substream that holds a sheet of cells.
BEGINNING, FORMULA, WORKSHEET = 0x0809, 0x0006, b"\x10\x00"


def read(path: Path, encoding: str | None, dash_is_zero: bool) -> list[Contents]:
    """Read all the sheets of cells."""
    data = path.read_bytes()
    try:
        book = xlrd.open_workbook(
            file_contents=data,
            formatting_info=True,
            ragged_rows=True,
            encoding_override=encoding,  # which only files from before Excel 97 need
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error):
            raise Unreadable("is encrypted", "Save a copy without the password.") from None
        if "find workbook" in str(error):
            raise Unreadable("is a document, but not a workbook", SAVE_AS) from None
        raise
    display = Display(EPOCH_1904 if book.datemode else EPOCH_1900, dash_is_zero=dash_is_zero)
    sheets = [
        _contents(sheet, display._replace(hides_zeros=not sheet.show_zero_values))
        for sheet in book.sheets()
    ]
    for place, row, column in _zero_formulas(data) if book.biff_version >= 50 else ():
        for sheet in sheets[place : place + 1]:
            sheet.remarks.add(Remark.ZERO_FORMULA, row + 1, column)
    return sheets


def _zero_formulas(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield the sheet, row and column of each formula whose stored result is 0.

    LibreOffice stores that for a formula that gives text, and xlrd does not tell formulas apart.
    """
    document = CompDoc(data)
    stream = document.get_named_stream("Workbook") or document.get_named_stream("Book")
    start, place = 0, -1
    while start + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, start)
        record = stream[start + 4 : start + 4 + size]
        if kind == BEGINNING and record[2:4] == WORKSHEET:
            place += 1
        elif kind == FORMULA and record[6:14] == bytes(8):
            row, column = struct.unpack_from("<HH", record)
            yield place, row, column
        start += 4 + size


def _contents(sheet: xlrd.sheet.Sheet, display: Display) -> Contents:
    remarks, lines = Remarks(), []
    for row in range(sheet.nrows):
        cells = []
        for column in range(sheet.row_len(row)):
            text, remark = _text(sheet, row, column, display)
            cells.append(text)
            if remark:
                remarks.add(remark, row + 1, column)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append((row + 1, cells))
            if (about := sheet.rowinfo_map.get(row)) and about.hidden:
                remarks.hidden_rows.add(row + 1)
    remarks.hidden_columns = [
        range(column, column + 1)
        for column, about in sheet.colinfo_map.items()
        if about.hidden or not about.width
    ]
    spans = [Span(top + 1, end, left, after - 1) for top, end, left, after in sheet.merged_cells]
    return Contents(lines, remarks, sheet.name, bool(sheet.visibility), spans=spans)


def _text(sheet: xlrd.sheet.Sheet, row: int, column: int, display: Display) -> Shown:
    """Return a cell's displayed text."""
    kind, value = sheet.cell_type(row, column), sheet.cell_value(row, column)
    if kind in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
        return "", None
    if kind == xlrd.XL_CELL_BOOLEAN:
        return "TRUE" if value else "FALSE", None
    if kind == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[value], None
    book = sheet.book
    style = book.xf_list[sheet.cell_xf_index(row, column)]
    if kind == xlrd.XL_CELL_TEXT:
        changes = sheet.rich_text_runlist_map.get((row, column), ())
        starts = [(0, style.font_index), *changes, (len(value), 0)]
        return rich_text.join(
            [(value[start:end], _font(book, font)) for (start, font), (end, _) in pairwise(starts)]
        )
    own = book.format_map.get(style.format_key)
    code = own.format_str if own else None
    if not code:  # xlrd leaves out the built-in codes that vary with the language
        code = number_formats.BUILT_IN.get(style.format_key, "")
    shown = number_formats.show(value, code, display)
    return rich_text.in_font(shown, _font(book, style.font_index))


def _font(book: xlrd.Book, index: int) -> Font:
    if index >= len(book.font_list):
        return Font()
    font = book.font_list[index]
    return Font(font.escapement == 1, font.escapement == 2, bool(font.struck_out))
