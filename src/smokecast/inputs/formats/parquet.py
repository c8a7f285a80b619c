"""Parquet as lines of text, so that it meets the same rules as everything else."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from smokecast.inputs.formats.sheet import MAX_FILE_BYTES, Line, Sheet, check_size, damaged


def sheet(path: Path) -> Sheet:
    """Present a Parquet file as a sheet. Its header is line 0, so records keep their numbers."""
    with _as_damage(), pq.ParquetFile(path) as file:
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), MAX_FILE_BYTES)
        header = (0, file.schema_arrow.names)

    def lines() -> Iterator[Line]:
        yield header
        number = 1
        with _as_damage(), pq.ParquetFile(path) as file:
            for batch in file.iter_batches(batch_size=5_000):
                rows = zip(*map(_text, batch.columns), strict=True)
                yield from enumerate(map(list, rows), start=number)
                number += len(batch)

    return Sheet([header], lines)


def _text(column: pa.Array) -> list[str]:
    column.validate(full=True)  # Polars panics at a broken dictionary or broken text.
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.date32(), safe=False)
    # Polars is far quicker, but cannot write lists, and panics at a date that is out of range.
    if not pa.types.is_temporal(column.type):
        with suppress(pl.exceptions.PolarsError):
            return pl.Series(column).cast(pl.String).fill_null("").to_list()
    return ["" if value is None else str(value) for value in column.to_pylist()]


@contextmanager
def _as_damage() -> Iterator[None]:
    """Report Arrow's failures as a damaged file, but for a shortage of memory, which may pass."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, ValueError, OverflowError) as error:
        raise damaged() from error
    except OSError as error:
        if error.errno:
            raise
        raise damaged() from error
