"""Small files in each format, and the text that the readers make of them."""

import io
import zipfile
from typing import NamedTuple

import xlsxwriter

from smokecast.inputs.formats.opening import opened

ODF_NAMESPACES = " ".join(
    f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for prefix, name in {
        "office": "office",
        "table": "table",
        "text": "text",
        "style": "style",
        "number": "datastyle",
    }.items()
)


class Read(NamedTuple):
    rows: dict  # cells by row number
    notes: list
    sheet: object


def read(path, encoding=None, **options):
    """Every sheet, with the remarks on all its rows and on columns named A to L."""
    with opened(path, encoding, **options) as sheets:
        return [read_sheet(sheet) for sheet in sheets]


def read_sheet(sheet):
    rows = dict(sheet.lines_fn())
    return Read(rows, sheet.remarks.notes(0, dict(enumerate("ABCDEFGHIJKL"))), sheet)


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def workbook(fill_fn, **options):
    """The bytes of a workbook. `fill_fn` gets its sheet, and a function that makes formats."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, **options}) as book:
        fill_fn(book.add_worksheet("Data"), lambda **properties: book.add_format(properties))
    return content.getvalue()


def opendocument(tables, styles=""):
    """The bytes of an OpenDocument spreadsheet, from the XML of its tables and styles."""
    content = (
        f"<office:document-content {ODF_NAMESPACES} xmlns:calcext="
        '"urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0">'
        f"<office:automatic-styles>{styles}</office:automatic-styles>"
        f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        "</office:document-content>"
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "content.xml": content,
            "styles.xml": f"<office:document-styles {ODF_NAMESPACES}/>",
        }
    )
