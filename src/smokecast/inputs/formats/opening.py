"""Tells a file's format from its first bytes, and turns each library's failures into words.

A format's library is imported only when a file of that format is met.
"""

import gzip
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

from smokecast.core.errors import is_transient
from smokecast.core.file_types import SUFFIXES
from smokecast.inputs.formats import delimited, isolation, json_records, workbook
from smokecast.inputs.formats.sheet import (
    MAX_FILE_BYTES,
    MEGABYTE,
    SAVE_AS,
    Sheet,
    Unreadable,
    check_size,
    damaged,
)

SIGNATURES = {
    "a workbook": rb"PK\x03\x04",
    # A compound file, which may also be an encrypted .xlsx workbook, or Excel 2 to 4's records.
    "an old workbook": rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04][\x04\x06]\x00..\x10\x00",
    "gzipped text": rb"\x1f\x8b",
    "Parquet": rb"PAR1",
    # Before Stata 13: the format's number, the byte order, and the file type, which is always 1.
    "a Stata file": rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01",
    "an SPSS file": rb"\$FL[23]",
    "JSON": json_records.START,
}
FOREIGN = {
    (b"%pdf",): "a PDF",
    (b"<!doctype", b"<html", b"<table", b"<?xml", b"<meta"): "a web page or XML",
    (b"\x89png", b"\xff\xd8\xff"): "a picture",
    (b"7z\xbc\xaf", b"rar!", b"bzh9", b"\xfd7zxz", b"\x28\xb5\x2f\xfd"): "an archive",
}
DAMAGE = (BadZipFile, ParseError, EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile)
SPREADSHEETS = ("a workbook", "an OpenDocument spreadsheet")


@contextmanager
def opened(path: Path, encoding: str | None, dash_is_zero: bool = False) -> Iterator[list[Sheet]]:
    """Yield a file's sheets. Any fault, now or as its lines are read, raises `Unreadable`.

    A zero that its format shows as a dash or a blank is read so, unless `dash_is_zero`.
    """
    try:
        kind = _kind(path)
        if kind == "a workbook":
            with workbook.opened(path, dash_is_zero) as sheets:
                yield sheets
        else:
            yield _sheets(path, kind, encoding, dash_is_zero)
    except DAMAGE:
        raise damaged() from None
    except OSError as error:
        if is_transient(error):
            raise
        raise Unreadable(f"cannot be read: {error.strerror or error}", "Check the file.") from None


def _sheets(path: Path, kind: str, encoding: str | None, dash_is_zero: bool) -> list[Sheet]:
    """Read a file that need not stay open."""
    match kind:
        case "Parquet":
            from smokecast.inputs.formats import parquet

            return [parquet.sheet(path)]
        case "an OpenDocument spreadsheet":
            from smokecast.inputs.formats import opendocument

            contents = opendocument.read(path, dash_is_zero)
        case "an old workbook":
            contents = isolation.read("old_workbook", path, encoding, dash_is_zero)
        case "a Stata file" | "an SPSS file":
            contents = isolation.read("labelled", path, encoding, kind == "a Stata file")
        case "JSON":
            return [json_records.sheet(path, is_gzipped=False)]
        case "gzipped text" if _is_gzipped_json(path):
            return [json_records.sheet(path, is_gzipped=True)]
        case _:
            return delimited.sheets(path, kind == "gzipped text", encoding)
    return [each.as_sheet() for each in contents]


def _kind(path: Path) -> str:
    """Identify a file's format, refusing one that is unsupported or at odds with its suffix."""
    check_size(path.stat().st_size, MAX_FILE_BYTES)
    with path.open("rb") as file:
        start = file.read(MEGABYTE)
    if not start:
        raise Unreadable("is empty", "Copy or download it again.")
    for marks, kind in FOREIGN.items():
        if start.removeprefix(b"\xef\xbb\xbf").lstrip().lower().startswith(marks):
            raise Unreadable(f"is {kind}", SAVE_AS)

    kind = next((kind for kind, mark in SIGNATURES.items() if re.match(mark, start, re.S)), "text")
    if kind == "an old workbook" and "EncryptedPackage".encode("utf-16-le") in start:
        raise Unreadable("is encrypted", "Save a copy without the password.")
    if kind == "a workbook" and _is_opendocument(path):
        kind = "an OpenDocument spreadsheet"

    suffix = path.suffix.lower()
    named = next((other for other, suffixes in SUFFIXES.items() if suffix in suffixes), kind)
    # Many programs export text or an .xlsx workbook under the name .xls.
    if named not in (kind, "an old workbook") and not {named, kind} <= {*SPREADSHEETS}:
        # A zip file is not always a workbook.
        found = "a zip file or a workbook" if kind == "a workbook" else kind
        fix = f"Check that it is the right file, and end its name in {SUFFIXES[kind][0]}."
        raise Unreadable(f"is {found}, though its name ends in {suffix}", fix)
    return kind


def _is_gzipped_json(path: Path) -> bool:
    with gzip.open(path) as file:
        return bool(re.match(json_records.START, file.read(1000)))


def _is_opendocument(path: Path) -> bool:
    with suppress(ValueError, NotImplementedError), ZipFile(path) as archive:
        return {"mimetype", "content.xml"} <= {*archive.namelist()}
    raise damaged()
