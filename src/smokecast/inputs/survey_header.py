"""Finds the header of a survey table, which may take one row or two."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from smokecast.core.settings import InputSettings
from smokecast.core.spelling import explainer
from smokecast.inputs.formats.sheet import Line, Sheet
from smokecast.inputs.survey_columns import COMPANIONS, NEEDS, Columns, arrange
from smokecast.inputs.words import headings, sexes
from smokecast.inputs.words.headings import Heading

USERS_RANK = -1  # what the user says of a column comes before any heading


class Candidate(NamedTuple):
    """A candidate is one or two lines, read as a header."""

    lines: tuple[Line, ...]
    cells: list[str]
    columns: Columns

    @property
    def merit(self) -> tuple[int, bool, int, int]:
        """Rank it by what it lacks, by its being free of rival columns, and by what it reads."""
        places = self.columns.places
        is_clear = all(len(each) == 1 for each in places.values())
        return -len(self.columns.missing), is_clear, len(places), len(self.lines)


class Finder:
    """This class reads the first lines of one sheet as headers."""

    def __init__(self, sheet: Sheet, settings: InputSettings) -> None:
        self._sheet, self._explain = sheet, explainer(settings.columns)
        defaults = settings.defaults.model_dump(exclude_none=True)
        self._constants = {NEEDS[name]: cell.strip() for name, cell in defaults.items()}
        name = (sheet.name or "").strip()
        if len(name) > 1 and sexes.read(name) in ("male", "female"):
            self._constants["sex_name"] = name
        elif re.fullmatch(r"(19|20)\d\d(-\d\d(\d\d)?)?", name):
            self._constants["survey_year"] = name

    def best(self) -> Candidate | None:
        """Return the first header that lacks nothing, or else the one that lacks least."""
        found: list[Candidate] = []
        for candidates in self._by_line():
            found += candidates
            if any(not each.columns.missing for each in candidates):
                break
        return max(found, key=lambda each: each.merit, default=None)

    def _by_line(self) -> Iterator[list[Candidate]]:
        """Yield the headers that each line may be part of."""
        head = self._sheet.head
        for above, line, below in zip([None, *head], head, [*head[1:], None], strict=False):
            single = self._arrange((line,), line[1])
            if not single.columns.places:
                continue
            under, over = self._pair(above, line), self._pair(line, below)
            if over and (not over.columns.missing or _has_subheadings(single, over)):
                yield [over]
            else:
                yield [each for each in (single, under, over) if each]

    def _pair(self, top: Line | None, bottom: Line | None) -> Candidate | None:
        """Read two lines as one header, if each adds to the heading of a column that is read."""
        if not top or not bottom or bottom[0] != top[0] + 1 or top[1] == bottom[1]:
            return None
        pair = self._arrange((top, bottom), self._join(top[1], bottom[1], None))
        if not pair.columns.missing:
            spans = [each for each in self._sheet.spans_fn() if each.top == top[0]]
            merged = {place for each in spans for place in range(each.left + 1, each.right + 1)}
            if merged:
                pair = self._arrange((top, bottom), self._join(top[1], bottom[1], merged))
        read = {place for places in pair.columns.places.values() for place in places}
        is_needed = all(
            any(pair.cells[place] != _cell(line, place) for place in read) for line in (top, bottom)
        )
        return pair if is_needed or pair.columns.missing else None

    def _join(self, top: list[str], bottom: list[str], merged: set[int] | None) -> list[str]:
        """Join each column's two headings.

        An upper heading extends over the blanks to its right, or over those that are `merged`.
        """
        cells, upper = [], ""
        for place, (own, lower) in enumerate(zip_longest(top, bottom, fillvalue="")):
            own, lower = own.strip(), lower.strip()
            if own or not lower or (merged is not None and place not in merged):
                upper = own
            joined = lower if lower == upper else f"{upper} {lower}".strip()
            alone = self._heading(lower)
            is_key = alone and alone.column not in ("prevalence", *COMPANIONS)
            is_explained = self._explain(lower) and not self._explain(joined)
            if is_explained or (is_key and not self._heading(joined)):
                joined = lower
            if not lower or is_key:
                upper = ""
            cells.append(joined)
        return cells

    def _arrange(self, lines: tuple[Line, ...], cells: list[str]) -> Candidate:
        found = {}
        for place, (cell, label) in enumerate(zip_longest(cells, self._sheet.labels)):
            texts = [cell] if self._explain(cell or "") else [cell, label]
            if heading := next(filter(None, map(self._heading, filter(None, texts))), None):
                found[place] = heading
        return Candidate(lines, cells, arrange(cells, found, self._constants))

    def _heading(self, cell: str) -> Heading | None:
        """Read a heading, or what the user says that it means."""
        if not (meaning := self._explain(cell.strip())):
            return headings.read(cell)
        heading = headings.read(meaning)
        return heading and heading._replace(rank=USERS_RANK, is_named=True)


def _has_subheadings(single: Candidate, pair: Candidate) -> bool:
    """Return whether the line under a header has words below its values, and no keys."""
    if single.columns.missing:
        return False
    below = pair.lines[1]
    keys: Sequence[list[int]] = list(single.columns.keys.values())
    values = [_cell(below, each.places["prevalence"][0]) for each in single.columns.measures]
    has_words = any(any(map(str.isalpha, cell)) and not re.search(r"\d", cell) for cell in values)
    return has_words and not any(_cell(below, places[0]) for places in keys)


def _cell(line: Line, place: int) -> str:
    return "".join(line[1][place : place + 1]).strip()
