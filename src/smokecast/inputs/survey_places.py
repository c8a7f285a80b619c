"""What the two readers of a survey table's places share: that of countries, and that of areas."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from smokecast.core.settings import InputSettings
from smokecast.core.spelling import explainer
from smokecast.inputs.reading import Source
from smokecast.inputs.words import headings
from smokecast.inputs.words.headings import Heading
from smokecast.inputs.words.unclear import Unclear

FIRST = "wb_country_abv"  # the column that every table has, whatever places it holds
NOTHING = pl.lit(None, pl.String)


class Doubt(NamedTuple):
    """These rows have a cell whose place is in doubt."""

    rows: pl.DataFrame
    column: str
    why: Unclear
    cell: str


@dataclass
class Places:
    """These are the places of one table's rows.

    `meanings` has the code in `country`, any other code that the row names in `named_country`, and
    `is_part` for a part of a country. In a run of areas it also has the area's cell in `place`,
    with its `place_heading`, and in `set_aside` any reason to exclude the row.
    """

    meanings: pl.DataFrame
    understood: dict[str, str]  # the code of each cell
    doubts: list[Doubt]
    warnings: list[str] = field(default_factory=list)


def columns(source: Source, rows: pl.DataFrame, settings: InputSettings) -> dict[str, Heading]:
    """Return the columns that name places, with their headings as the user explains them."""
    explain, found = explainer(settings.columns), {}
    for column in rows.columns:
        if column in (FIRST, "un_name") or column.startswith("locality"):
            text = source.heading(column)
            heading = headings.read(explain(text) or text) or Heading("area", headings.PART_RANK)
            if heading.column in (FIRST, "area") and rows[column].count():
                found[column] = heading
    return found


def distinct(cells: pl.Series) -> list[str]:
    """List the cells that are not blank, each once."""
    return cells.drop_nulls().unique(maintain_order=True).to_list()


def mapped(
    column: str, meanings: Mapping[str, Any], kind: type[pl.DataType] = pl.String
) -> pl.Expr:
    """Replace each cell by its meaning, or by null."""
    known = {cell: meaning for cell, meaning in meanings.items() if meaning is not None}
    if not known:
        return pl.repeat(None, pl.len(), dtype=kind)
    return pl.col(column).replace_strict(known, default=None, return_dtype=kind)
