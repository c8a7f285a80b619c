"""Labels for arrays, as data frames."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import polars as pl
import pyarrow as pa

from smokecast.models import Array


def grid(**axes: Sequence[object]) -> pl.DataFrame:
    """Return every combination of the axes' labels, the last varying fastest."""
    frames = (pl.DataFrame({name: list(labels)}) for name, labels in axes.items())
    table = reduce(lambda a, b: a.join(b, how="cross", maintain_order="left_right"), frames)
    return table.cast({pl.Int64: pl.Int32})


def lists(values: Array) -> pa.ListArray:
    """Return the rows of a matrix as a column of lists, without a copy if it is contiguous."""
    starts = np.arange(len(values) + 1, dtype=np.int32) * values.shape[1]
    return pa.ListArray.from_arrays(starts, values.ravel())
