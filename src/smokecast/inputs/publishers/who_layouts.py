"""Reduces each of WHO's layouts to facts, as its Global Health Observatory calls them."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from smokecast.inputs.formats.sheet import Sheet
from smokecast.inputs.publishers import tables
from smokecast.inputs.publishers.tables import Record, Table

GHO = "Global Health Observatory"
# The columns of the Athena API that are not breakdowns.
ATHENA_KEYS = {"GHO", "DATASOURCE", "PUBLISHSTATE", "YEAR", "REGION", "COUNTRY", "UNREGION"}
ATHENA_KEYS |= {"WORLDBANKINCOMEGROUP"}
WITH_INTERVAL = re.compile(r"(\S+) \[(\S+?) ?[-–] ?(\S+)\]")
CROSSTAB_ESTIMATES = {"tobacco use": "tob", "tobacco smoking": "smk", "cigarette smoking": "cig"}


class Fact(NamedTuple):
    """A fact is one value of one indicator."""

    row: int
    code: str
    place: str
    is_country: bool
    year: str
    dimensions: dict[str, str]  # the code of each breakdown, such as SEX
    heading: str
    value: str
    lower: str
    upper: str
    comment: str | None = None  # None if the layout has no comments
    text: str = ""  # the value as it is shown, which is all that a description has
    origin: str = ""


class Facts(NamedTuple):
    """These are a table's facts."""

    dataset: str
    table: Table
    facts: list[Fact]
    is_superseded: bool = False


def facts(sheet: Sheet) -> Facts | None:
    """Return the sheet's facts, if it is in one of the layouts."""
    layouts: list[tuple[str, Callable[[Table], Iterator[Fact]], tuple[str, ...]]] = [
        (GHO, _odata, ("IndicatorCode", "SpatialDim", "TimeDim")),
        (GHO, _portal, ("IndicatorCode", "SpatialDimValueCode", "Period", "FactValueNumeric")),
        (GHO, _athena, ("GHO", "YEAR", "COUNTRY", "Numeric")),
        (GHO, _hdx, ("GHO (CODE)", "YEAR (DISPLAY)", "COUNTRY (CODE)", "Numeric")),
        ("data.who.int", _relay, ("IND_CODE", "DIM_TIME", "DIM_GEO_CODE_M49")),
        (
            "Health Inequality Data Repository",
            _repository,
            ("iso3", "date", "indicator_abbr", "dimension", "subgroup", "estimate"),
        ),
    ]
    for dataset, read_fn, headings in layouts:
        if table := tables.find(sheet, *headings):
            return Facts(dataset, table, list(read_fn(table)), read_fn is _athena)
    if (table := _crosstab_table(sheet)) is not None:
        return Facts(GHO, table, list(_crosstab(table)), is_superseded=True)
    return None


def _odata(table: Table) -> Iterator[Fact]:
    for row, cells in table.records():
        yield Fact(
            row,
            cells["IndicatorCode"],
            cells["SpatialDim"],
            _is_country(cells["SpatialDimType"]),
            cells["TimeDim"],
            _dimensions(cells, "Dim{}Type", "Dim{}"),
            "NumericValue",
            *_numbers(cells["NumericValue"], cells["Low"], cells["High"], cells["Value"]),
            cells.get("Comments"),
            cells["Value"],
            cells["DataSourceDim"],
        )


def _portal(table: Table) -> Iterator[Fact]:
    for row, cells in table.records():
        yield Fact(
            row,
            cells["IndicatorCode"],
            cells["SpatialDimValueCode"],
            _is_country(cells["Location type"]),
            cells["Period"],
            _dimensions(cells, "Dim{} type", "Dim{}ValueCode"),
            "FactValueNumeric",
            *_numbers(
                cells["FactValueNumeric"],
                cells["FactValueNumericLow"],
                cells["FactValueNumericHigh"],
                cells["Value"],
            ),
            cells.get("FactComments"),
            cells["Value"],
            cells["DataSourceDimValueCode"],
        )


def _athena(table: Table) -> Iterator[Fact]:
    names = [name for name in table.headings if name.isupper() and name not in ATHENA_KEYS]
    for row, cells in table.records():
        yield Fact(
            row,
            cells["GHO"],
            cells["COUNTRY"] or cells["REGION"] or cells["WORLDBANKINCOMEGROUP"],
            bool(cells["COUNTRY"]),
            cells["YEAR"],
            {name: cells[name] for name in names if cells[name]},
            "Numeric",
            cells["Numeric"],
            cells["Low"],
            cells["High"],
            comment=cells.get("Comments"),
            text=cells["Display Value"],
            origin=cells["DATASOURCE"],
        )


def _hdx(table: Table) -> Iterator[Fact]:
    for row, cells in table.records():
        yield Fact(
            row,
            cells["GHO (CODE)"],
            cells["COUNTRY (CODE)"],
            bool(cells["COUNTRY (CODE)"]),
            cells["YEAR (DISPLAY)"],
            _dimensions(cells, "DIMENSION (TYPE)", "DIMENSION (CODE)"),
            "Numeric",
            cells["Numeric"],
            cells["Low"],
            cells["High"],
            text=cells["Value"],
        )


def _relay(table: Table) -> Iterator[Fact]:
    """Read data.who.int's layout, in which the value's heading depends on the indicator."""
    numbers = [name for name in table.headings if name.endswith("_N")] or [""]
    keys = re.compile(r"DIM_(?!TIME|GEO|PUBLISH|VALUE_TYPE)")
    names = [name for name in table.headings if keys.match(name)]
    for row, cells in table.records():
        heading = next(filter(cells.get, numbers), numbers[0])
        yield Fact(
            row,
            cells["IND_CODE"],
            cells["DIM_GEO_CODE_M49"],
            _is_country(cells["DIM_GEO_CODE_TYPE"]),
            cells["DIM_TIME"],
            {name.removeprefix("DIM_"): cells[name] for name in names if cells[name]},
            heading,
            *(cells[heading + end] for end in ("", "L", "U")),
        )


def _repository(table: Table) -> Iterator[Fact]:
    """Read the inequality repository, whose rows also have the figure for everyone."""
    averaged = set()
    for row, cells in table.records():
        key = cells["indicator_abbr"], cells["iso3"], True, cells["date"]
        breakdown = {cells["dimension"].upper(): cells["subgroup"]}
        yield Fact(
            row,
            *key,
            breakdown,
            "estimate",
            *(cells[name] for name in ("estimate", "ci_lb", "ci_ub")),
        )
        if cells["setting_average"] and key not in averaged:
            averaged.add(key)
            yield Fact(row, *key, {}, "setting_average", cells["setting_average"], "", "")


def _crosstab_table(sheet: Sheet) -> Table | None:
    """Find the old site's header: the indicators' names, above the country, year and sexes."""
    for heading in ("Countries, territories and areas", "Country"):
        table = tables.find(sheet, heading, "Year")
        if table and table.headings[:2] == [heading, "Year"] and table.row > 1:
            above = dict(sheet.head).get(table.row - 1, [])
            is_estimate = any(name.startswith("Estimate of ") for name in above)
            if (is_estimate or heading != "Country") and len(above) >= len(table.headings):
                return table if {*table.headings[2:]} <= {"Both sexes", "Male", "Female"} else None
    return None


def _crosstab(table: Table) -> Iterator[Fact]:
    names = dict(table.sheet.head)[table.row - 1][2:]
    codes = [_crosstab_code(name) for name in names]
    for row, (country, year, *cells) in table.lines():
        for name, code, sex, cell in zip(names, codes, table.headings[2:], cells, strict=False):
            numbers = _numbers("", "", "", cell)
            yield Fact(row, code, country, True, year, {"SEX": sex}, f"{name} {sex}", *numbers)


def _crosstab_code(name: str) -> str:
    """Return the code of the indicator that a heading names, or else the heading."""
    text = name.strip().lower()
    if match := re.match(rf"estimate of (curr|daily)\w* ({'|'.join(CROSSTAB_ESTIMATES)})", text):
        standardised = "_std" if "standardi" in text else ""
        return f"M_Est_{CROSSTAB_ESTIMATES[match[2]]}_{match[1]}{standardised}"
    return name


def _is_country(kind: str) -> bool:
    return kind.upper() in ("COUNTRY", "")


def _dimensions(cells: Record, kind: str, code: str) -> dict[str, str]:
    """Return the breakdowns in up to three pairs of columns. Sex may be in any of them."""
    pairs = ((cells[kind.format(number)], cells[code.format(number)]) for number in (1, 2, 3))
    return {name.upper() or code.partition("_")[0]: code for name, code in pairs if code}


def _numbers(value: str, lower: str, upper: str, text: str) -> tuple[str, str, str]:
    """Return a value and its limits, from the text if they have no columns of their own."""
    if value:
        return value, lower, upper
    if match := WITH_INTERVAL.fullmatch(text):
        return match[1], match[2], match[3]
    return text if re.fullmatch(r"[\d.]+", text) else "", "", ""
