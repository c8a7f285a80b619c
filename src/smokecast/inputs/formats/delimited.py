"""CSV and its relatives, plain or gzipped."""

import csv
import gzip
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, cast

from smokecast.inputs.formats import encodings
from smokecast.inputs.formats.sheet import (
    HEADER_SEARCH_ROWS,
    MAX_FILE_BYTES,
    MAX_LINE_BYTES,
    MEGABYTE,
    Line,
    Sheet,
    Unreadable,
    check_size,
)

DELIMITERS = ",;\t|"
SAMPLE_BYTES = 32 * MEGABYTE  # from which the encoding is told


def sheets(path: Path, is_gzipped: bool, given_encoding: str | None) -> list[Sheet]:
    """Return a sheet for each possible delimiter. The right one is that which has a header."""
    with _bytes(path, is_gzipped) as (file, _):
        sample = file.read(SAMPLE_BYTES)
    encoding, warning = encodings.detect(sample, given_encoding)
    start = sample[:MEGABYTE].decode(encoding, "ignore")
    if "\0" in start:
        raise Unreadable("is not text", "Give a workbook, or a CSV, Parquet, Stata or SPSS file.")

    def lines(delimiter: str) -> Iterator[Line]:
        blocks = _blocks(path, is_gzipped, encoding)
        return _split(chain.from_iterable(blocks), delimiter)

    return [
        Sheet(
            _head(start, delimiter),
            partial(lines, delimiter),
            delimiter=delimiter,
            notes=(warning,) if warning else (),
        )
        for delimiter in DELIMITERS
    ]


@contextmanager
def _bytes(path: Path, is_gzipped: bool) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """Yield the uncompressed content and the file on disk."""
    with path.open("rb") as file:
        yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if is_gzipped else file, file


def _blocks(path: Path, is_gzipped: bool, encoding: str) -> Iterator[io.StringIO]:
    """Yield whole lines, a megabyte at a time, so that no file can fill the memory."""
    errors = encodings.OR_WESTERN if encoding.startswith("utf-8") else "replace"
    with _bytes(path, is_gzipped) as (content, on_disk):
        text = io.TextIOWrapper(content, encoding, errors)
        while block := text.read(MEGABYTE):
            rest = text.readline(MAX_LINE_BYTES)
            if len(rest) == MAX_LINE_BYTES:
                raise Unreadable("has a line of over 1 MB", "Check that it is the right file.")
            check_size(content.tell(), MAX_FILE_BYTES, packed=on_disk.tell())
            yield io.StringIO(block + rest)


def _head(start: str, delimiter: str) -> list[Line]:
    """Split the first rows, among which the header is sought."""
    head: list[Line] = []
    # Quotes may well look unbalanced under the wrong delimiter.
    with suppress(Unreadable):
        head.extend(islice(_split(io.StringIO(start, None), delimiter), HEADER_SEARCH_ROWS))
    return head


def _split(text: Iterable[str], delimiter: str) -> Iterator[Line]:
    """Yield the numbered rows of cells, refusing a quotation mark that is not closed."""
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    number = line = 0
    # A quotation mark that is never closed would swallow the rows after it unseen.
    with suppress(csv.Error):
        for number, cells in enumerate(reader, start=1):
            if reader.line_num > line + 1 and _holds_rows(cells, delimiter):
                number -= 1
                break
            line = reader.line_num
            yield number, cells
        else:
            return
    raise Unreadable(
        "has a quotation mark that is not closed", "Close it, or remove it.", row=number + 1
    )


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    """Return whether a cell has swallowed rows: a line break, and a row's worth of delimiters."""
    return any("\n" in cell and cell.count(delimiter) >= max(len(cells) - 1, 2) for cell in cells)
