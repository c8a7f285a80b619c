"""Packs tables as compact JSON, which assets/report.js unpacks."""

from collections.abc import Mapping
from typing import Any

import polars as pl
from markupsafe import Markup
from pydantic_core import to_json

# A float travels as the number of whole steps under it, and is read as the middle of its step.
# Rounding that to a tenth of a percent then gives the digits of the value itself.
STEPS = 10_000


def pack(tables: Mapping[str, pl.DataFrame]) -> Markup:
    """Encode tables column by column for a page's data element."""
    packed = {name: {each.name: _column(each) for each in table} for name, table in tables.items()}
    return as_script(packed)


def as_script(value: object) -> Markup:
    """Serialise a value as JSON with < escaped, so that no text can end its script element."""
    # The standard library's encoder takes several times as long over millions of integers.
    return Markup(to_json(value).decode().replace("<", r"\u003c"))


def _column(column: pl.Series) -> dict[str, Any]:
    """Encode floats as whole steps, and other values as codes into a list of levels."""
    if column.dtype.is_float():
        return {"steps": (column * STEPS).floor().cast(pl.Int64).to_list()}
    if isinstance(column.dtype, pl.List) and column.dtype.inner.is_float():
        return {"steps": column.list.eval((pl.element() * STEPS).floor().cast(pl.Int64)).to_list()}
    if column.n_unique() == 1:
        return {"levels": column.head(1).to_list(), "codes": [0] * len(column)}
    if isinstance(column.dtype, pl.List):
        cells = [tuple(cell) for cell in column.to_list()]
    else:
        cells = column.to_list()
    levels = {level: code for code, level in enumerate(dict.fromkeys(cells))}
    return {"levels": list(levels), "codes": list(map(levels.__getitem__, cells))}
