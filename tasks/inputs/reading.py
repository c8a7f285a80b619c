"""Reads a table's cells as text. Parsing is left to SQL, so that no cell is lost unseen."""

import gc
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import dropwhile, islice
from pathlib import Path

import polars as pl

from smokecast.errors import Problem
from smokecast.results import name_some
from smokecast.tasks.inputs import layouts
from smokecast.tasks.inputs.formats.opening import opened
from smokecast.tasks.inputs.formats.sheet import Line, Unreadable
from smokecast.tasks.inputs.layouts import Header, Kind

BATCH_CELLS = 1_000_000
INVISIBLE = "[\u00ad\u200b\u200e\u200f\u2060\ufeff\x00-\x08\x0e-\x1f]"
NUMBER = re.compile(r"[\d.,% ]*\d[\d.,% ]*")


@dataclass(frozen=True)
class Source:
    """A table in a file."""

    source_id: int
    file: str
    header: Header

    @property
    def label(self) -> str:
        sheet = self.header.sheet.name
        return f"{self.file}, sheet {sheet}" if sheet else self.file

    def heading(self, column: str) -> str:
        """What the file calls one of our columns."""
        places = self.header.places.get(column)
        return " ".join(self.header.cells[places[0]].split()) if places else column


@dataclass
class Reading:
    """Goes through files, and keeps what must be said of them."""

    encoding: str | None = None
    sources: list[Source] = field(default_factory=list)
    faults: list[Problem] = field(default_factory=list)  # one for each file that cannot be read
    notes: list[str] = field(default_factory=list)

    def read(
        self,
        paths: Sequence[Path],
        kind: Kind,
        take_fn: Callable[[Source, Iterator[pl.DataFrame]], None],
        years: range | None = None,
    ) -> bool:
        """Hand each table to `take_fn`, in batches. Returns whether every file could be read.

        A batch has source_id, source_row, is_ragged, and the layout's columns as text. Rows
        that are plainly outside `years` are left out, being most of a UN file.
        """
        num_faults = len(self.faults)
        for path in paths:
            try:
                with opened(path, self.encoding) as sheets, _collector_paused():
                    for header in self._choose(path, layouts.find_headers(sheets, kind), kind):
                        self.sources.append(source := Source(len(self.sources), str(path), header))
                        self.notes += [f"{path} {note}" for note in header.sheet.notes]
                        take_fn(source, self._batches(source, kind, years))
            except Unreadable as fault:
                self.faults.append(
                    Problem(str(path), fault.sheet, fault.row, None, None, fault.cause, fault.fix)
                )
        return len(self.faults) == num_faults

    def _choose(self, path: Path, headers: list[Header], kind: Kind) -> list[Header]:
        chosen = (
            [each for each in headers if kind.sheet and each.sheet.name == kind.sheet]
            or [each for each in headers if not each.sheet.is_hidden]
            or headers
        )
        names, others = (
            name_some([str(each.sheet.name) for each in headers if (each in chosen) == is_read])
            for is_read in (True, False)
        )
        if others:
            self.notes.append(f"{path}: read the sheet {names}, and passed over {others}.")
        elif chosen[1:] and kind.sheet:
            self.notes.append(f"{path}: read the sheets {names} as one table.")
        return chosen

    def _batches(self, source: Source, kind: Kind, years: range | None) -> Iterator[pl.DataFrame]:
        header = source.header
        place = header.sheet.name, header.row or None
        for name, places in header.places.items():
            if places[1:]:
                raise Unreadable(f"has two columns named {name}", "Remove or rename one.", *place)

        lines: Iterator[Line] = dropwhile(
            lambda line: line[0] <= header.row, header.sheet.lines_fn()
        )
        lines = _within(years, header, lines) if years else lines
        size, num_rows = BATCH_CELLS // len(header.cells) + 1, 0
        batch = list(islice(lines, size))
        while batch:
            following = list(islice(lines, size))
            # A short last batch joins this one, so that no footnote is judged out of its place.
            if is_last := len(following) < size:
                batch, following = self._without_footnotes(source, batch + following), []
            if (num_rows := num_rows + len(batch)) > kind.max_rows:
                cause = f"has more than the limit of {kind.max_rows:,} rows"
                raise Unreadable(cause, "Check that it is the right file.", header.sheet.name)
            yield _frame(source, batch, is_last)
            batch = following
        if not num_rows and not years:
            raise Unreadable("has no rows below its header", "Add them.", *place)

    def _without_footnotes(self, source: Source, lines: list[Line]) -> list[Line]:
        footnotes = []
        while lines and _is_prose(source.header, lines[-1][1]):
            number, cells = lines.pop()
            footnotes += [number] * bool("".join(cells).strip())
        if footnotes:
            rows = name_some([str(number) for number in reversed(footnotes)])
            self.notes.append(f"{source.label}: read as footnotes, and not as data: row {rows}.")
        return lines


def recognise(path: Path, encoding: str | None) -> Kind | None:
    """The kind that a file's header resembles most, if it has over half of its columns.

    A file that cannot be read counts as surveys, so that it is refused and not passed over.
    """
    try:
        with opened(path, encoding) as sheets:
            kinds = (layouts.SURVEYS, layouts.POPULATION)
            scores = [layouts.likeness(sheets, kind) for kind in kinds]
    except Unreadable:
        return layouts.SURVEYS
    return kinds[scores.index(max(scores))] if max(scores) > 0.5 else None


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows make no cycles, and searching millions of them for one takes most of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _within(years: range, header: Header, lines: Iterator[Line]) -> Iterator[Line]:
    (place,) = header.places["year"]
    others = {str(year) for year in range(1900, 2200) if year not in years}
    return (line for line in lines if len(line[1]) <= place or line[1][place] not in others)


def _is_prose(header: Header, cells: list[str]) -> bool:
    """A row that is only damaged must not pass for a footnote: it has a code, or numbers."""
    cells = [cell.strip() for cell in cells]
    ours = [cells[place] for (place,) in header.places.values() if place < len(cells)]
    if sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > 1:
        return False
    if ours and re.fullmatch("[a-zA-Z]{3}", ours[0]):
        return False
    is_cut_by_commas = header.sheet.delimiter is not None and len(cells) != len(header.cells)
    return is_cut_by_commas or sum(map(bool, ours)) <= len(header.layout.required) / 2


def _frame(source: Source, lines: list[Line], is_last: bool) -> pl.DataFrame:
    header = source.header
    # Files that were joined end to end repeat their header.
    lines = [line for line in lines if line[1] != header.cells and "".join(line[1]).strip()]
    rows = [cells for _, cells in lines]
    width = len(header.cells)
    is_ragged = [False] * len(rows)
    if set(map(len, rows)) - {width}:
        is_ragged = _ragged(header, rows, is_last) if header.sheet.delimiter else is_ragged
        rows = [cells + [""] * (width - len(cells)) for cells in rows]

    columns = {name: [row[place] for row in rows] for name, (place,) in header.places.items()}
    absent = [name for name in header.layout.columns if name not in columns]
    text = pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
    return text.select(
        pl.lit(source.source_id, pl.Int32).alias("source_id"),
        pl.Series("source_row", [number for number, _ in lines], pl.Int32),
        pl.Series("is_ragged", is_ragged, pl.Boolean),
        *map(_tidy, text),
        *(pl.lit(None, pl.String).alias(name) for name in absent),
    )


def _ragged(header: Header, rows: list[list[str]], is_last: bool) -> list[bool]:
    """In a text file, a stray or missing delimiter shifts every later value to another column.

    A row may leave out optional cells at its end, unless it is the last, which may be cut short.
    Blank cells past the header are let be if most rows have as many.
    """
    width, usual = len(header.cells), Counter(map(len, rows)).most_common(1)
    needed = 1 + max(
        place
        for name, (place,) in header.places.items()
        if name not in ("un_name", "source", "variant")
    )

    def is_ragged(cells: list[str]) -> bool:
        if len(cells) <= width:
            is_cut = is_last and cells is rows[-1] and len(cells) not in (width, usual[0][0])
            return is_cut or len(cells) < needed
        return len(cells) != usual[0][0] or bool("".join(cells[width:]).strip())

    return list(map(is_ragged, rows))


def _tidy(cells: pl.Series) -> pl.Series:
    """One plain space between words and none around them. A blank cell is null."""
    # Most columns have nothing to tidy, and looking is far quicker than replacing.
    if cells.str.contains(r"[^!-~]|^['=]").any():
        cells = (
            cells.str.replace_all(INVISIBLE, "")
            .str.replace_all(r"\s+", " ")
            .str.strip_chars(" ")
            .str.normalize("NFC")
            # Two ways to make a spreadsheet keep a number as text.
            .str.replace(r"""^(?:'([\d.,]+)|="([^"]*)")$""", "$1$2")
        )
    return cells.replace("", None)
