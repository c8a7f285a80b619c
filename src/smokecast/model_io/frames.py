"""Labels for arrays, as data frames."""

from collections.abc import Sequence
from functools import reduce

import polars as pl


def grid(**axes: Sequence[object]) -> pl.DataFrame:
    """Return every combination of the axes' labels, the last varying fastest."""
    frames = (pl.DataFrame({name: list(labels)}) for name, labels in axes.items())
    table = reduce(lambda a, b: a.join(b, how="cross", maintain_order="left_right"), frames)
    return table.cast({pl.Int64: pl.Int32})
