"""Reads a table's cells as text. Parsing is left to SQL, so that no cell is lost unseen."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import dropwhile, islice
from pathlib import Path

import polars as pl

from smokecast.core.errors import Problem
from smokecast.core.formatting import name_some
from smokecast.core.settings import InputSettings
from smokecast.inputs import layouts, rows, sheet_choice
from smokecast.inputs.formats import json_records
from smokecast.inputs.formats.opening import opened
from smokecast.inputs.formats.sheet import Line, Sheet, Unreadable
from smokecast.inputs.layouts import Header, Kind, Layout
from smokecast.inputs.publishers import recognition
from smokecast.inputs.publishers.figures import Published

BATCH_CELLS = 1_000_000
# The columns that a survey table may give as one.
IN_ONE = {"start_age": "age", "end_age": "age", "def_code": "indicator", "type_code": "indicator"}

# A download's cells are worked out from several columns, so messages use these plain words.
IN_DOWNLOADS = IN_ONE | {"survey_year": "year", "title_pri": "survey", "sex_name": "sex"}


@dataclass(frozen=True)
class Source:
    """A source is one table in an input file."""

    source_id: int
    file: str
    header: Header
    published: Published | None = None  # the figures, if it is a publisher's download

    @property
    def label(self) -> str:
        """Return the file and sheet, as messages name them."""
        sheet = self.header.sheet.name
        return f"{self.file}, sheet {sheet}" if sheet else self.file

    def heading(self, column: str) -> str:
        """Return the file's own heading for one of our columns."""
        if self.published:
            return IN_DOWNLOADS.get(column, column)
        places = self.header.places.get(column) or self.header.places.get(IN_ONE.get(column, ""))
        return self.header.text(places[0]) if places else column


class Reading:
    """This class reads input files, and collects their sources, faults and notes."""

    def __init__(self, settings: InputSettings | str | None = None) -> None:
        """Take the input settings, or only the name of an encoding."""
        if not isinstance(settings, InputSettings):
            settings = InputSettings(encoding=settings)
        self.settings, self.encoding = settings, settings.encoding
        self.sources: list[Source] = []
        self.faults: list[Problem] = []  # one for each file that cannot be read
        self.notes: list[str] = []  # warnings
        self.interpretation: list[str] = []  # what was understood, a line at a time

    def read(
        self,
        paths: Sequence[Path],
        kind: Kind,
        take_fn: Callable[[Source, Iterator[pl.DataFrame]], None],
        years: range | None = None,
    ) -> bool:
        """Hand each table to `take_fn`, in batches. Returns whether every file could be read.

        A batch has source_id, source_row, is_ragged, and the layout's columns as text. Rows
        that are plainly outside `years` are left out, being most of a UN file. A publisher's
        download is not handed over: its source has its figures.
        """
        num_faults = len(self.faults)
        for path in paths:
            try:
                is_counts = kind.name != layouts.SURVEYS.name
                with opened(path, self.encoding, is_counts) as sheets, _collector_paused():
                    if not (others := self._read_downloads(path, sheets, kind)):
                        continue
                    choice = sheet_choice.choose(str(path), others, kind, self.settings)
                    self.notes += choice.warnings
                    self.interpretation += choice.interpretation
                    for header in choice.headers:
                        self.sources.append(source := Source(len(self.sources), str(path), header))
                        self.notes += [f"{path} {note}" for note in header.sheet.notes]
                        take_fn(source, self._batches(source, kind, years))
                        self._note_remarks(source)
            except Unreadable as fault:
                self.faults.append(
                    Problem(str(path), fault.sheet, fault.row, None, None, fault.cause, fault.fix)
                )
        return len(self.faults) == num_faults

    def _read_downloads(self, path: Path, sheets: list[Sheet], kind: Kind) -> list[Sheet]:
        """Read the sheets in a publisher's layout, and return those that are still to be read."""
        if kind not in (layouts.SURVEYS, layouts.ESTIMATES):
            return sheets
        if kind.sheet and any(sheet.name == kind.sheet for sheet in sheets):
            return sheets
        if not (found := recognition.read(sheets, path.name)):
            return sheets
        for published in found:
            sheet, row, headings = published.table
            header = Header(sheet, Layout({}, ()), row, headings, {}, [])
            self.sources.append(Source(len(self.sources), str(path), header, published))
            self.notes += [f"{path} {note}" for note in sheet.notes]
        # An analyst may have pasted a download into a workbook, beside a table of their own.
        read = {published.table.sheet.name for published in found}
        others = [sheet for sheet in sheets if sheet.name not in read and not sheet.is_hidden]
        return others if layouts.likeness(others, kind, self.settings) > 0.75 else []

    def _note_remarks(self, source: Source) -> None:
        """Warn of what the text of the cells that were read does not show."""
        header = source.header
        read = {place: header.text(place) for places in header.places.values() for place in places}
        self.notes += [
            f"{source.label}: {each}" for each in header.sheet.remarks.notes(header.row, read)
        ]

    def _batches(self, source: Source, kind: Kind, years: range | None) -> Iterator[pl.DataFrame]:
        """Yield the rows below a header as frames of text, without trailing footnotes."""
        header = source.header
        place = header.sheet.name, header.row or None
        for places in header.places.values():
            if places[1:]:
                first, second = map(header.text, places[:2])
                cause = f"has two columns named {first}"
                if layouts.key(first) != layouts.key(second):
                    cause = f"has two columns that mean the same, '{first}' and '{second}'"
                fix = 'Remove or rename one, or set it to "ignore" under [inputs.columns].'
                raise Unreadable(cause, fix if header.columns else "Remove or rename one.", *place)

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
            yield rows.to_frame(header, batch, is_last).with_columns(source_id=source.source_id)
            batch = following
        if not num_rows and not years:
            raise Unreadable("has no rows below its header", "Add them.", *place)

    def _without_footnotes(self, source: Source, lines: list[Line]) -> list[Line]:
        """Drop the trailing lines of prose, and note their row numbers."""
        footnotes = []
        while lines and rows.is_prose(source.header, lines[-1][1]):
            number, cells = lines.pop()
            if "".join(cells).strip():
                footnotes.append(number)
        if footnotes:
            numbers = name_some([str(number) for number in reversed(footnotes)])
            self.notes.append(f"{source.label}: read as footnotes, and not as data: row {numbers}.")
        return lines


def contents(path: Path, settings: InputSettings | str | None) -> frozenset[str]:
    """Return the roles that a file can play, of which a download may have several.

    A download's are those of `Published.holds`. Another file has the name of the kind that its
    header resembles most, if it has over half that kind's columns. A file that cannot be read
    counts as surveys, so that it is refused and not passed over.
    """
    settings = Reading(settings).settings
    try:
        with opened(path, settings.encoding) as sheets, _collector_paused():
            found = recognition.read(sheets, path.name)
            read = {published.table.sheet.name for published in found}
            kind = _closest_kind([sheet for sheet in sheets if sheet.name not in read], settings)
    except json_records.NotRecords:
        return frozenset()
    except Unreadable:
        return frozenset([layouts.SURVEYS.name])
    roles = {role for published in found for role in published.holds}
    return frozenset(roles | ({kind.name.removeprefix("outside_")} if kind else set()))


def recognise(path: Path, settings: InputSettings | str | None) -> Kind | None:
    """Return the kind as which a run reads a file: surveys, population or neither."""
    roles = contents(path, settings)
    if roles & {"surveys", "country surveys", "state surveys", "companion"}:
        return layouts.SURVEYS
    return layouts.POPULATION if "population" in roles else None


def _closest_kind(sheets: Sequence[Sheet], settings: InputSettings) -> Kind | None:
    # An SDMX table whose headings were respelt has most of a population's columns, but no counts.
    headings = (cell for sheet in sheets for _, cells in sheet.head[:1] for cell in cells)
    if "obsvalue" in map(layouts.key, headings):
        return layouts.SURVEYS
    kinds = (layouts.SURVEYS, layouts.POPULATION)
    scores = [layouts.likeness(sheets, kind, settings) for kind in kinds]
    # The analyses' tables share most of their columns with these two.
    for kind in (layouts.ESTIMATES, layouts.MORTALITY, layouts.DISEASE_RATES):
        if max(scores) < 1 and layouts.likeness(sheets, kind) == 1:
            return kind
    if scores[1] == 1:
        headers = (layouts.closest(sheet, kinds[0], settings) for sheet in sheets)
        return kinds[0] if any(map(layouts.is_of_surveys, headers)) else kinds[1]
    return kinds[scores.index(max(scores))] if max(scores) > 0.5 else None


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause garbage collection. Rows make no cycles, and searching them takes most of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _within(years: range, header: Header, lines: Iterator[Line]) -> Iterator[Line]:
    """Drop the lines whose year is plainly outside `years`."""
    (place,) = header.places["year"]
    others = {str(year) for year in range(1900, 2200) if year not in years}
    return (line for line in lines if len(line[1]) <= place or line[1][place] not in others)
