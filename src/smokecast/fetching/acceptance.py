"""Has the readers try a new file, before it may replace a good one."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from smokecast.fetching.failures import Failure
from smokecast.fetching.source import Item, Source
from smokecast.inputs import layouts, reading
from smokecast.inputs.formats.sheet import Unreadable
from smokecast.inputs.publishers import recognition

# For each of the UN's tables, its kind, and the columns that must hold numbers.
TABLES = {
    "population": (layouts.POPULATION, ("year", "male", "female", "population")),
    "mortality": (layouts.MORTALITY, ("year_start", "mx")),
}
HOLDINGS = {
    "surveys": {"country surveys", "state surveys"},
    "companion": {"companion"},
    "estimates": {"estimates"},
}


def usable_rows(source: Source, item: Item, path: Path) -> int:
    """Count the rows that a run or an analysis could use, or raise a failure if it could not."""
    try:
        rows = _un_rows(item, path) if item.role in TABLES else _published_rows(source, item, path)
    except Unreadable as fault:
        raise _changed(fault.cause + (f" (row {fault.row})" if fault.row else "")) from None
    if not rows:
        raise _changed("has no row that smokecast can use")
    return rows


def _published_rows(source: Source, item: Item, path: Path) -> int:
    published = recognition.read_file(path)
    if published is None or published.publisher != source.publisher:
        raise Unreadable("is not in this publisher's layout", "")
    return published.num_usable if published.holds & HOLDINGS[item.role] else 0


def _un_rows(item: Item, path: Path) -> int:
    """Read a table to its end. Its other checks need the whole of a run's inputs."""
    kind, columns = TABLES[item.role]
    rows = 0

    def take(_: reading.Source, batches: Iterator[pl.DataFrame]) -> None:
        nonlocal rows
        for batch in batches:
            if ragged := batch.filter("is_ragged")["source_row"].first():
                raise Unreadable(
                    "has a row with too many or too few cells", "", row=int(str(ragged))
                )
            numbers = batch.select(name for name in columns if name in batch)
            rows += len(numbers.cast(pl.Float64, strict=False).drop_nulls())

    reader = reading.Reading()
    if not reader.read([path], kind, take):
        (fault,) = reader.faults
        raise Unreadable(fault.cause, fault.fix, row=fault.row)
    return rows


def _changed(cause: str) -> Failure:
    return Failure(f"The new file {cause}. The service may have changed its layout.")
