"""Tells a file's format from its first bytes, and turns each library's failures into words."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

import pyarrow as pa

from smokecast.core.errors import is_transient
from smokecast.core.file_types import SUFFIXES
from smokecast.inputs.formats import delimited, parquet, workbook
from smokecast.inputs.formats.sheet import MAX_FILE_BYTES, MEGABYTE, Sheet, Unreadable, check_size

SIGNATURES = {b"PK\x03\x04": "a workbook", b"\x1f\x8b": "gzipped text", b"PAR1": "Parquet"}
COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # holds both .xls workbooks and encrypted .xlsx ones
FOREIGN = {
    (b"%pdf",): "a PDF",
    (b"<!doctype", b"<html", b"<table", b"<?xml", b"<meta"): "a web page or XML",
    (b"<stata_dta",): "a Stata file",
    (b"$fl2", b"$fl3"): "an SPSS file",
    (b"\x89png", b"\xff\xd8\xff"): "a picture",
    (b"7z\xbc\xaf", b"rar!", b"bzh9", b"\xfd7zxz", b"\x28\xb5\x2f\xfd"): "an archive",
}
DAMAGE = (BadZipFile, ParseError, EOFError, zlib.error, gzip.BadGzipFile, pa.ArrowException)


@contextmanager
def opened(path: Path, encoding: str | None, dash_is_zero: bool = False) -> Iterator[list[Sheet]]:
    """Yield a file's sheets. Any fault, now or as its lines are read, raises `Unreadable`."""
    try:
        kind = _kind(path)
        if kind == "a workbook":
            with workbook.opened(path) as sheets:
                yield sheets
        elif kind == "Parquet":
            yield [parquet.sheet(path)]
        else:
            yield delimited.sheets(path, kind == "gzipped text", encoding)
    except DAMAGE:
        raise Unreadable("is cut short or damaged", "Copy or download it again.") from None
    except OSError as error:
        if is_transient(error):
            raise
        raise Unreadable(f"cannot be read: {error.strerror or error}", "Check the file.") from None


def _kind(path: Path) -> str:
    """Identify a file's format, refusing one that is unsupported or at odds with its suffix."""
    check_size(path.stat().st_size, MAX_FILE_BYTES)
    with path.open("rb") as file:
        start = file.read(MEGABYTE)
    if not start:
        raise Unreadable("is empty", "Copy or download it again.")
    if start.startswith(COMPOUND_FILE):
        if "Encrypt".encode("utf-16-le") in start:
            raise Unreadable("is encrypted", "Save a copy without the password.")
        raise Unreadable(
            "is an old .xls workbook, or an encrypted one", "Save it as .xlsx, with no password."
        )
    for marks, kind in FOREIGN.items():
        if start.removeprefix(b"\xef\xbb\xbf").lstrip().lower().startswith(marks):
            raise Unreadable(f"is {kind}", workbook.SAVE_AS)

    kind = next((kind for mark, kind in SIGNATURES.items() if start.startswith(mark)), "text")
    suffix = path.suffix.lower()
    if any(suffix in suffixes for other, suffixes in SUFFIXES.items() if other != kind):
        # A zip file is not always a workbook.
        found = "a zip file or a workbook" if kind == "a workbook" else kind
        fix = f"Check that it is the right file, and end its name in {SUFFIXES[kind][0]}."
        raise Unreadable(f"is {found}, though its name ends in {suffix}", fix)
    return kind
