"""Reduces each of Eurostat's layouts to the cells of a cube."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from smokecast.inputs.formats.sheet import Sheet, Unreadable
from smokecast.inputs.publishers import tables
from smokecast.inputs.publishers.tables import Record, Table

# As in freq,unit,sex,geo\TIME_PERIOD: the dimensions of the rows, and then that of the columns.
PACKED = re.compile(r"\w+(,\w+)+\\\w+")
FLAG_AND_FOOTNOTES = "Flag and Footnotes"


class Cell(NamedTuple):
    """A cell has a code or a label for each dimension, whose names are in lower case."""

    row: int
    heading: str
    codes: Record
    value: str
    flags: str


class Cube(NamedTuple):
    """A cube has its table's code only if the layout gives it."""

    table: Table
    cells: list[Cell]
    code: str = ""
    is_superseded: bool = False


def cube(sheet: Sheet) -> Cube | None:
    """Return the sheet's cube, if it is in one of the layouts."""
    return _bulk(sheet) or _sdmx(sheet) or _json_stat(sheet) or _export(sheet)


def _bulk(sheet: Sheet) -> Cube | None:
    """Read the TSV of the API, or of the bulk download site before it."""
    firsts = (cells[0].strip() for _, cells in sheet.head if cells[1:])
    first = next(filter(PACKED.fullmatch, firsts), None)
    if not (first and (table := tables.find(sheet, first))):
        return None
    names = [_dimension(name) for name in re.split(r"[,\\]", first)]

    def cells() -> Iterator[Cell]:
        for row, (packed, *texts) in table.lines():
            if len(codes := packed.split(",")) != len(names) - 1:
                cause = "has a row without a code for each dimension"
                raise Unreadable(cause, "Download it again.", sheet.name, row)
            for heading, text in zip(table.headings[1:], texts, strict=True):
                value, _, flags = text.partition(" ")
                coded = Record(zip(names, [*codes, heading], strict=True))
                yield Cell(row, heading, coded, value.removeprefix(":"), flags)

    return Cube(table, list(cells()), is_superseded="freq" not in names)


def _sdmx(sheet: Sheet) -> Cube | None:
    """Read SDMX-CSV 1.0 or 2.0, with codes, labels or both."""
    table = tables.find(sheet, "geo", "TIME_PERIOD", "OBS_VALUE", spell_fn=tables.before_colon)
    if not table:
        return None
    # A dimension's code is in lower case, and the heading of its labels is not: sex and Sex.
    names = [name for name in table.headings if re.fullmatch("[a-z][a-z0-9_]*", name)]
    records = list(table.records())
    flows = {record["DATAFLOW"] or record["STRUCTURE_ID"] for _, record in records}
    if not all(flow.startswith("ESTAT:") for flow in flows if flow):
        return None
    if len(codes := {flow.removeprefix("ESTAT:").partition("(")[0] for flow in flows}) > 1:
        raise Unreadable("joins several of Eurostat's tables", "Give each a file of its own.")
    cells = [
        Cell(
            row,
            "OBS_VALUE",
            Record(
                {
                    _dimension(name): tables.before_colon(each[name])
                    for name in [*names, "TIME_PERIOD"]
                }
            ),
            each["OBS_VALUE"].removeprefix(":"),
            _letters(each["OBS_FLAG"]) + _letters(each["CONF_STATUS"]),
        )
        for row, each in records
    ]
    return Cube(table, cells, "".join(codes))


def _json_stat(sheet: Sheet) -> Cube | None:
    if not (table := tables.find(sheet, "dataset source", "geo", "time", "value")):
        return None
    records = list(table.records())
    if any(record["dataset source"] != "ESTAT" for _, record in records):
        return None
    names = [name for name in table.headings if " " not in name and name not in ("value", "status")]
    cells = [
        Cell(
            row,
            "value",
            Record({name: each[name] for name in names}),
            each["value"],
            each["status"],
        )
        for row, each in records
    ]
    return Cube(table, cells, "".join(each["dataset id"] for _, each in records[:1]))


def _export(sheet: Sheet) -> Cube | None:
    """Read the CSV of the Data Explorer that closed, whose headings are in capitals."""
    if not (table := tables.find(sheet, "GEO", "TIME", "UNIT", "Value", FLAG_AND_FOOTNOTES)):
        return None
    names = [name for name in table.headings if name.isupper() and not name.endswith("_LABEL")]
    cells = [
        Cell(
            row,
            "Value",
            Record({name.lower(): each[name] for name in names}),
            each["Value"].removeprefix(":"),
            each[FLAG_AND_FOOTNOTES],
        )
        for row, each in table.records()
    ]
    return Cube(table, cells, is_superseded=True)


def _dimension(name: str) -> str:
    return "time" if name == "TIME_PERIOD" else name.lower()


def _letters(flags: str) -> str:
    """Return a cell's flags as letters. A file with labels has them in words."""
    code = tables.before_colon(flags)
    if len(code) <= 4:
        return code
    words = {"break": "b", "confid": "c", "defin": "d", "estim": "e", "provis": "p", "reliab": "u"}
    return "".join(letter for word, letter in words.items() if word in code.lower())
