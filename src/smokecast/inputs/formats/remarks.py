"""What a reader saw that the text of the cells does not show, such as that a row is hidden."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import NamedTuple

from smokecast.core.formatting import name_some


class Span(NamedTuple):
    """A span is a range of merged cells. Rows count from 1, columns from 0, and ends are in it."""

    top: int
    bottom: int
    left: int
    right: int


class Remark(Enum):
    """A remark on a cell is the warning to give if smokecast reads that cell."""

    STRUCK_OUT = "cells that are struck out were read all the same: {}. Delete what is not wanted."
    PART_STRUCK_OUT = "the part of a cell that is struck out was not read: {}."
    FOOTNOTE_MARK = "raised or lowered characters were taken for footnote marks, and not read: {}."
    NUMBER_NOT_SHOWN = "numbers that their format hides, or shows as text, were read as shown: {}."
    SCALED = "numbers that their format shows in thousands or millions were read as shown: {}."
    ZERO_FORMULA = (
        "formulas were read as 0, which some programs store in .xls files whatever the result: {}."
        " Save the workbook as .xlsx to be sure."
    )
    DECLARED_MISSING = "values that the file declares to be missing were read as blank: {}."


class Remarks:
    """This class collects the remarks on one sheet as its lines are read."""

    def __init__(self) -> None:
        self.hidden_rows: set[int] = set()
        self.hidden_columns: list[range] = []
        self.reformatted_columns: list[range] = []
        self.merged_across: set[Span] = set()
        self._rows: dict[tuple[Remark, int], set[int]] = defaultdict(set)

    def add(self, remark: Remark, row: int, column: int) -> None:
        """Record a remark on one cell."""
        self._rows[remark, column].add(row)

    def notes(self, below: int, columns: Mapping[int, str]) -> list[str]:
        """Return the warnings on the rows after `below`, in the columns given with their headings.

        They are complete once the sheet's lines have been read.
        """
        notes = []
        if rows := _name_rows(self.hidden_rows, below):
            notes.append(f"hidden rows were read: {rows}. Delete any that are not wanted.")
        if names := _name_columns(self.hidden_columns, columns):
            notes.append(f"hidden columns were read: {names}.")
        if names := _name_columns(self.reformatted_columns, columns):
            notes.append(
                f"conditional formatting may show numbers otherwise than they were read: {names}."
            )
        merged = (
            span.top
            for span in self.merged_across
            if span.left in columns and any(span.left < place <= span.right for place in columns)
        )
        if rows := _name_rows(merged, below):
            notes.append(f"a cell merged across columns was read in the first alone: {rows}.")
        for remark in Remark:
            found = {
                heading: marked
                for place, heading in columns.items()
                if (marked := self._rows.get((remark, place))) and max(marked) > below
            }
            if found:
                rows = _name_rows(set().union(*found.values()), below)
                notes.append(remark.value.format(f"{name_some(list(found))} in {rows}"))
        return notes


def _name_columns(ranges: list[range], columns: Mapping[int, str]) -> str:
    return name_some(
        [heading for place, heading in columns.items() if any(place in each for each in ranges)]
    )


def _name_rows(rows: Iterable[int], below: int) -> str:
    """Name the rows after `below`, with consecutive ones as a range. Return "" if there is none."""
    numbers = {row for row in rows if row > below}
    firsts = sorted(row for row in numbers if row - 1 not in numbers)
    lasts = sorted(row for row in numbers if row + 1 not in numbers)
    names = [
        str(first) if first == last else f"{first}-{last}"
        for first, last in zip(firsts, lasts, strict=True)
    ]
    return f"{'rows' if len(numbers) > 1 else 'row'} {name_some(names)}" if names else ""
