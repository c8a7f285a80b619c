"""Saves a caller's data frame as Parquet, so that it is checked and hashed as any file is."""

import hashlib
import secrets
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from smokecast.core.errors import InputError, reporting_full_disk
from smokecast.storage.workspace import Workspace, move_into_place


def save(frame: Any, name: str, root: Path | str) -> Path:
    """Write a Polars or pandas frame to `frames/HASH/NAME.parquet` in the workspace.

    The same contents give the same path and bytes, so a repeated run finds nothing changed.
    """
    try:
        is_polars = isinstance(frame, pl.DataFrame | pl.LazyFrame)
        table = _from_polars(frame) if is_polars else _from_pandas(frame, name)
        stream = pa.BufferOutputStream()
        pq.write_table(table.combine_chunks(), stream)
    except (pa.ArrowException, pl.exceptions.PolarsError) as error:
        raise InputError(f"The data frame of {name} cannot be read: {error}") from None

    content = stream.getvalue().to_pybytes()
    folder = Workspace.at(root).frames / hashlib.sha256(content).hexdigest()[:12]
    with reporting_full_disk():
        folder.mkdir(parents=True, exist_ok=True)
        # Another process may be reading the same frame, and must never see half of it.
        draft = folder / f".{secrets.token_hex(4)}"
        draft.write_bytes(content)
        move_into_place(draft, path := folder / f"{name}.parquet")
    return path


def _from_polars(frame: pl.DataFrame | pl.LazyFrame) -> pa.Table:
    """Convert a Polars frame to Arrow, with object columns as text."""
    collected = frame.lazy().collect()
    # An object column would be written as the addresses of its values.
    as_text = [
        pl.Series(name, [None if value is None else str(value) for value in collected[name]])
        for name, kind in collected.schema.items()
        if kind == pl.Object
    ]
    return collected.with_columns(as_text).to_arrow()


def _from_pandas(frame: Any, name: str) -> pa.Table:
    """Convert a pandas frame to Arrow, with named index levels as columns."""
    if frame.columns.nlevels > 1:
        raise InputError(f"The data frame of {name} has several header rows. Give it only one.")
    # A named index holds data, as after a groupby. An unnamed one only numbers the rows.
    levels = [each for each in frame.index.names if each is not None and each not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    columns = [_to_arrow(column) for _, column in frame.items()]
    return pa.Table.from_arrays(columns, [str(heading) for heading in frame.columns])


def _to_arrow(column: Any) -> pa.Array:
    """Convert a pandas column. Mixed values become text, so that the checks can name each one."""
    if column.dtype == object or column.dtype == "category":
        cells = zip(column, column.isna(), strict=True)
        return pa.array([None if is_null else str(cell) for cell, is_null in cells], pa.string())
    return pa.array(column, from_pandas=True)
