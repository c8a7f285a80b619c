"""What the readers of all formats give, and the limits that they share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from smokecast.inputs.formats.remarks import Remarks, Span

MEGABYTE = 10**6
MAX_FILE_BYTES = 4_000 * MEGABYTE  # on disk, and for a gzipped file also unpacked
MAX_SHEET_BYTES = 1_000 * MEGABYTE  # of one part of a workbook, unpacked
# Tables pack 5 to 30 times. The ratio tells a bomb from a big file after its first megabytes.
MAX_PACKING, PACKING_CHECKED_FROM = 200, 50 * MEGABYTE
MAX_LINE_BYTES = MEGABYTE
MAX_COLUMNS, MAX_ROW_NUMBER = 2**14, 2**24  # the most that any spreadsheet program allows
HEADER_SEARCH_ROWS = 100
SAVE_AS = "Save the table as .xlsx or CSV."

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


class Contents(NamedTuple):
    """Contents are a sheet that a library has read whole, in a form that can be pickled."""

    lines: list[Line]
    remarks: Remarks
    name: str | None = None
    is_hidden: bool = False
    labels: tuple[str, ...] = ()
    spans: Sequence[Span] = ()
    notes: tuple[str, ...] = ()

    def as_sheet(self) -> Sheet:
        """Present the contents as the readers that stream do."""
        # Records have their header in line 0, and nowhere else.
        head = self.lines[: 1 if self.name is None else HEADER_SEARCH_ROWS]
        return Sheet(
            head,
            lambda: with_merged_cells(self.lines, self.spans, self.remarks),
            self.name,
            self.is_hidden,
            notes=self.notes,
            labels=self.labels,
            spans_fn=lambda: self.spans,
            remarks=self.remarks,
        )


def with_merged_cells(
    lines: Iterable[Line], spans: Sequence[Span], remarks: Remarks
) -> Iterator[Line]:
    """Repeat a merged cell in each row that it covers, and blank what it hides to its right."""
    starting: dict[int, list[Span]] = {}
    for span in spans:
        starting.setdefault(span.top, []).append(span)
    running: list[tuple[Span, str]] = []
    for number, cells in lines:
        if running or number in starting:
            running = [each for each in running if each[0].top < number <= each[0].bottom]
            for span in starting.get(number, ()):
                running.append((span, "".join(cells[span.left : span.left + 1])))
            cells = cells.copy()
            for span, text in running:
                cells += [""] * (span.left + 1 - len(cells))
                covered = cells[span.left + 1 : span.right + 1]
                cells[span.left : span.left + 1 + len(covered)] = [text, *[""] * len(covered)]
                if text and span.right > span.left:
                    remarks.merged_across.add(span)
        yield number, cells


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


def damaged() -> Unreadable:
    """Return the fault of a file whose structure is broken."""
    fix = "Copy or download it again. If its own program opens it, save it again from there."
    return Unreadable("is cut short or damaged", fix)
