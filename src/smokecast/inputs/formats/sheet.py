"""What the readers of all formats give, and the limits that they share."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from smokecast.inputs.formats.remarks import Remarks, Span

MEGABYTE = 10**6
MAX_FILE_BYTES = 4_000 * MEGABYTE  # on disk, and for a gzipped file also unpacked
MAX_SHEET_BYTES = 1_000 * MEGABYTE  # of one part of a workbook, unpacked
# Tables pack 5 to 30 times. The ratio tells a bomb from a big file after its first megabytes.
MAX_PACKING, PACKING_CHECKED_FROM = 200, 50 * MEGABYTE
MAX_LINE_BYTES = MEGABYTE
HEADER_SEARCH_ROWS = 100

Line = tuple[int, list[str]]  # the row's number as a spreadsheet shows it, and its cells


class Unreadable(Exception):
    """A whole file has a fault, which ends the reading of it."""

    def __init__(self, cause: str, fix: str, sheet: str | None = None, row: int | None = None):
        super().__init__(cause, fix, sheet, row)
        self.cause, self.fix, self.sheet, self.row = cause, fix, sheet, row


class Sheet(NamedTuple):
    """A sheet is one of a workbook's, a file of records, or a text file split at one delimiter."""

    head: list[Line]  # the first rows, among which the header is sought
    lines_fn: Callable[[], Iterator[Line]]  # all rows
    name: str | None = None
    is_hidden: bool = False
    delimiter: str | None = None
    notes: tuple[str, ...] = ()  # what was assumed in reading it
    labels: tuple[str, ...] = ()  # of Stata's and SPSS's variables, which may say more than names
    spans_fn: Callable[[], Sequence[Span]] = tuple  # the ranges of merged cells
    remarks: Remarks = Remarks()  # a reader that has any to make gives each sheet its own


def check_size(size: int, limit: int, packed: int | None = None) -> None:
    """Refuse content that exceeds `limit`, or that is implausibly larger than when `packed`."""
    fix = "Keep only the rows and columns that smokecast reads, or split the file."
    if size > limit:
        verb = "takes" if packed is None else "unpacks to"
        raise Unreadable(f"{verb} more than the limit of {limit // MEGABYTE:,} MB", fix)
    if packed is not None and size > max(PACKING_CHECKED_FROM, MAX_PACKING * packed):
        raise Unreadable(
            f"unpacks to more than {MAX_PACKING} times its size, as no table does", fix
        )
