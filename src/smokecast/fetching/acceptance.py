"""Has the readers try a new file, before it may replace a good one."""

import re
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from smokecast.core.vocabulary import SEXES
from smokecast.fetching.failures import Failure, quote
from smokecast.fetching.source import Item, Source
from smokecast.inputs import layouts, reading
from smokecast.inputs.formats.sheet import Unreadable
from smokecast.inputs.publishers import recognition
from smokecast.inputs.publishers.figures import Figure

# For each of the UN's tables, its kind, and the columns that must hold numbers.
TABLES = {
    "population": (layouts.POPULATION, ("year", "male", "female", "population")),
    "mortality": (layouts.MORTALITY, ("year_start", "mx")),
}
NUMBER = r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
HOLDINGS = {
    "surveys": {"country surveys", "state surveys"},
    "companion": {"companion"},
    "estimates": {"estimates"},
}


def usable_rows(source: Source, item: Item, path: Path, is_replacement: bool) -> int:
    """Count the rows that a run or an analysis could use, or raise a failure if it could not.

    A first file may have a few wrong rows, since a run can skip them. A replacement may not.
    """
    try:
        if item.role in TABLES:
            rows = _un_rows(item, path)
        else:
            rows = _published_rows(source, item, path, is_replacement)
    except Unreadable as fault:
        raise _refusal(fault.cause, fault.row) from None
    if not rows:
        raise _refusal("has no row that smokecast can use")
    return rows


def _published_rows(source: Source, item: Item, path: Path, is_replacement: bool) -> int:
    published = recognition.read_file(path)
    if published is None or published.publisher != source.publisher:
        raise _refusal("is not in this publisher's layout")
    if not published.holds & HOLDINGS[item.role]:
        return 0
    faults = [(fault, each.row) for each in published.usable if (fault := _fault(each))]
    if faults and is_replacement:
        raise _refusal(*faults[0])
    return published.num_usable - len(faults)


def _fault(figure: Figure) -> str | None:
    """Say what is plainly wrong with a figure, as it would be if a column had a new meaning."""
    if not re.fullmatch(NUMBER, figure.value) or float(figure.value) > 100:
        return f"has {quote(figure.value.encode())} for a percentage"
    if not re.match(r"(19|20)\d\d", figure.year):
        return f"has {quote(figure.year.encode())} for a year"
    if figure.sex not in (*SEXES, "both"):
        return f"has {quote(figure.sex.encode())} for a sex"
    return None


def _un_rows(item: Item, path: Path) -> int:
    """Read a table to its end. Its other checks need the whole of a run's inputs."""
    kind, columns = TABLES[item.role]
    rows = 0

    def take(_: reading.Source, batches: Iterator[pl.DataFrame]) -> None:
        nonlocal rows
        for batch in batches:
            if ragged := batch.filter("is_ragged")["source_row"].to_list():
                raise _refusal("has a row with too many or too few cells", ragged[0])
            numbers = batch.select(name for name in columns if name in batch)
            rows += len(numbers.cast(pl.Float64, strict=False).drop_nulls())

    reader = reading.Reading()
    if not reader.read([path], kind, take):
        raise _refusal(reader.faults[0].cause, reader.faults[0].row)
    return rows


def _refusal(cause: str, row: int | None = None) -> Failure:
    place = f" (row {row})" if row else ""
    return Failure(f"The new file {cause}{place}. The service may have changed its layout.")
