"""Finds a publisher's table by its headings, and reads its rows as records."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from smokecast.inputs.formats.sheet import Sheet, Unreadable

HEADER_ROWS = 8  # no publisher has more above its header
BLANKS = {"NA", "NaN", "nan"}  # as R and pandas save an empty cell


class Record(dict[str, str]):
    """A record is a row's cells by heading. A column that the file lacks reads as blank."""

    def __missing__(self, heading: str) -> str:
        return ""


class Table(NamedTuple):
    """A table is what lies below one header."""

    sheet: Sheet
    row: int  # of the header
    headings: list[str]

    def lines(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each numbered row's cells, and refuse a row that was cut off or has shifted."""
        width, header = len(self.headings), dict(self.sheet.head)[self.row]
        for number, cells in self.sheet.lines_fn():
            # HDX puts a row of #tags below the header, and pages that were joined repeat it.
            if number <= self.row or not any(cells) or cells == header or cells[0][:1] == "#":
                continue
            if self.sheet.delimiter and (len(cells) < width or any(cells[width:])):
                cause = f"has a row of {len(cells)} cells, below a header of {width}"
                raise Unreadable(
                    cause, "It is cut short or damaged. Download it again.", row=number
                )
            cells = ["" if (text := cell.strip()) in BLANKS else text for cell in cells[:width]]
            yield number, cells + [""] * (width - len(cells))

    def records(self) -> Iterator[tuple[int, Record]]:
        """Yield each numbered row as a record."""
        for number, cells in self.lines():
            yield number, Record(zip(self.headings, cells, strict=True))


def find(sheet: Sheet, *needed: str, spell_fn: Callable[[str], str] = str.strip) -> Table | None:
    """Return the table whose header has all the `needed` headings, once each is respelt."""
    for row, cells in sheet.head[:HEADER_ROWS]:
        headings = [spell_fn(cell) for cell in cells]
        while headings and not headings[-1]:
            headings.pop()
        if {*needed} <= {*headings}:
            return Table(sheet, row, headings)
    return None


def in_lower_case(heading: str) -> str:
    """Respell a heading of a publisher that capitalises them differently from site to site."""
    return heading.strip().lower()


def before_colon(cell: str) -> str:
    """Return the code in a cell that SDMX writes as `code: label`."""
    return cell.partition(":")[0].strip()
