"""Recasts a survey table of any layout as canonical rows, each of which has one value.

The cells stay as text. A reader of another layout need only give these columns.
"""

from collections.abc import Iterable

import polars as pl

from smokecast.core.spelling import squeeze
from smokecast.inputs.formats.sheet import Unreadable
from smokecast.inputs.reading import Source
from smokecast.inputs.survey_columns import CODED_COLUMNS, COMPANIONS, Columns, Measure, numbered
from smokecast.inputs.words import headings

# A band in one cell is in `age`, and what the value's heading says of its indicator in `subject`.
CELLS = (
    *(*CODED_COLUMNS, "un_name", "source", "age", "indicator", "subject", "unit"),
    *(*COMPANIONS, "level"),
)
SMALL_NUMBER = r"^\d{1,2}%?$"


def canonical(source: Source, batches: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Return a row for each row of a table and each of its columns of values."""
    columns, table = source.header.columns, pl.concat(batches)
    assert columns is not None
    _refuse_second_header(source, table)
    parts = [_rows(source, columns, table, number) for number in range(len(columns.measures))]
    rows = pl.concat(parts).sort("source_row", maintain_order=True)
    return rows.with_columns(
        source_file=pl.lit(source.file),
        source_sheet=pl.lit(source.header.sheet.name, pl.String),
        is_alpha_2=headings.is_alpha_2(source.heading("wb_country_abv")),
    )


def as_coded(rows: pl.DataFrame) -> pl.DataFrame:
    """Repeat a band or an indicator that has one cell in both of the columns that it stands for."""
    return rows.with_columns(
        *(pl.coalesce(name, "age") for name in ("start_age", "end_age")),
        *(pl.coalesce(name, "indicator", "subject") for name in ("def_code", "type_code")),
    )


def _rows(source: Source, columns: Columns, table: pl.DataFrame, number: int) -> pl.DataFrame:
    """Return the rows of one measure."""
    measure = columns.measures[number]
    facets = measure.heading.facets._asdict()
    facets["subject"] = facets.pop("indicator")
    constants = columns.constants | {name: cell for name, cell in facets.items() if cell}
    constants |= {"level": measure.level} if measure.level else {}
    values = table[numbered("prevalence", number)]
    if measure.heading.is_proportion and not _exceeds_one(values):
        constants["unit"] = "proportion"

    cells = {name: pl.lit(constants.get(name), pl.String) for name in CELLS}
    cells |= {name: pl.col(name) for name in columns.keys}
    cells |= {name: pl.col(numbered(name, number)) for name in measure.places}
    return table.select(
        "source_id",
        "source_row",
        "is_ragged",
        **cells,
        prevalence_heading=pl.lit(source.heading(values.name)),
        # What the heading says of a lone number in brackets.
        bracket=pl.lit(_bracket(source, measure, values), pl.String),
        may_be_split=_may_be_split(values, table.get_column(f"after {values.name}", default=None)),
    )


def _exceeds_one(values: pl.Series) -> bool:
    """Return whether a column that is headed as proportions holds percentages all the same."""
    return bool(values.str.contains(r"^0*([2-9]|1\d|1[.,]0*[1-9])").any())


def _bracket(source: Source, measure: Measure, values: pl.Series) -> str | None:
    """Return standard_error or margin if the value's heading announces one in the same cell."""
    column = measure.heading.column
    if column not in ("standard_error", "margin"):
        return None
    if not values.str.contains(r"[(\[±+]").any():
        cause = f"has no column prevalence, unless it is '{source.heading(values.name)}'"
        fix = "Add it, or say what that column is under [inputs.columns]."
        raise Unreadable(cause, fix, source.header.sheet.name, source.header.row or None)
    return column


def _may_be_split(values: pl.Series, following: pl.Series | None) -> pl.Expr:
    """Flag the values whose decimals may have fallen into the next column, as 18,2 would."""
    if following is None:
        return pl.lit(False)
    is_whole = values.str.contains(r"^\d{1,2}$").fill_null(False)
    is_small = following.str.contains(SMALL_NUMBER).fill_null(False)
    # Small numbers beside values that have their decimals are what the column is meant to hold.
    if (is_small & values.str.contains(r"\d[.,]\d")).any():
        return pl.lit(False)
    if (is_whole & ~is_small & following.is_not_null()).any():
        is_small &= following.str.contains(r"^0?\d%?$").fill_null(False)
    return pl.lit(is_whole & is_small)


def _refuse_second_header(source: Source, table: pl.DataFrame) -> None:
    """Refuse a second table below the first, since its columns may mean other things."""
    if "wb_country_abv" not in source.header.places:
        return
    heading = squeeze(source.heading("wb_country_abv"))
    again = [cell for cell in table["wb_country_abv"].unique() if squeeze(cell or "") == heading]
    if again:
        row = table.filter(pl.col("wb_country_abv").is_in(again))["source_row"][0]
        fix = "Give each table a sheet or a file of its own."
        raise Unreadable(
            "has a second header, unlike the first", fix, source.header.sheet.name, row
        )
