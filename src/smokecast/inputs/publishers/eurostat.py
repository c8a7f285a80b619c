"""Eurostat's European Health Interview Survey (EHIS) and Eurobarometer.

Every layout is a cube, so each is first reduced to cells with their dimensions' codes.
"""

import re
from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple

from smokecast.core.publishers import EUROSTAT
from smokecast.inputs.formats.sheet import Sheet, Unreadable
from smokecast.inputs.publishers import tables
from smokecast.inputs.publishers.eurostat_layouts import Cell, cube
from smokecast.inputs.publishers.figures import (
    ALL_ADULTS,
    BREAK,
    NOT_TOBACCO,
    Figure,
    Published,
    band_text,
    in_words,
)
from smokecast.inputs.words import ages


class Dataset(NamedTuple):
    """A data set is a family of tables that split one survey in different ways."""

    name: str
    title: str
    indicators: dict[str, tuple[str, str]]  # by the code of the dimension `smoking`, if it has one


EHIS = "European Health Interview Survey"
DAILY_CIGARETTES = ("daily", "cigarettes")
DATASETS = {
    "sk1": Dataset(
        "Smoking of tobacco products (hlth_ehis_sk1)",
        EHIS,
        {"SM_DAY": ("daily", "smoked"), "SM_CUR": ("current", "smoked")},
    ),
    "sk3": Dataset(
        "Daily smokers of cigarettes (hlth_ehis_sk3)", EHIS, {"TOTAL": DAILY_CIGARETTES}
    ),
    "de3": Dataset("Daily smokers of cigarettes (hlth_ehis_de3)", EHIS, {"": DAILY_CIGARETTES}),
    "sdg_03_30": Dataset(
        "Smoking prevalence by sex (sdg_03_30)",
        "Special Eurobarometer",
        {"": ("current", "smoked")},
    ),
}
OUR_TABLE = re.compile(r"(?<![a-z0-9])(sk[13](?=[a-z]{0,2}(?![a-z0-9]))|(de3|sdg_03_30)(?!\d))")
ANY_TABLE = re.compile(r"(?:hlth|sdg|demo|ilc)_[a-z0-9]+_?[a-z0-9]*")
# The codes that only one family has.
TELLING = {"sk1": {"SM_DAY", "SM_CUR", "SM_OCC", "NSM"}, "sk3": {"SM_LT20D", "SM_GE20D"}}
# Some exports have labels in place of codes.
LABELS = {
    "daily smoker": "SM_DAY",
    "current smoker": "SM_CUR",
    "occasional smoker": "SM_OCC",
    "non-smoker": "NSM",
    "less than 20 cigarettes per day": "SM_LT20D",
    "20 or more cigarettes per day": "SM_GE20D",
    "total": "TOTAL",
    "all isced 1997 levels": "TOTAL",
    "all isced 2011 levels": "TOTAL",
    "percentage": "PC",
    "percentage of total population": "PC_POP",
    "males": "M",
    "females": "F",
}
SEXES = {"M": "male", "F": "female", "T": "both", "TOTAL": "both"}
NOT_BREAKDOWNS = {"freq", "unit", "smoking", "sex", "age", "geo", "time"}
AGGREGATE = re.compile(r"(EU|EA|EEA|EFTA)(\d.*|_.*)?|(European Union|Euro area).*")
FLAGS = {
    "b": BREAK,
    "c": "confidential",
    "d": "definition differs",
    "e": "estimated",
    "p": "provisional",
    "u": "low reliability",
}
TEN_YEARS = ["15-24", "25-34", "35-44", "45-54", "55-64", "65-74"]
# In 2019 this band is at odds with 15-24 and 20-24, for no known reason.
INCONSISTENT = "15-19"


def read(sheet: Sheet, file_name: str) -> Published | None:
    """Read the sheet, if it is in one of Eurostat's layouts."""
    if not (found := cube(sheet)):
        return None
    cells = [each._replace(codes=_coded(each.codes)) for each in found.cells]
    family = _family(found.code, file_name, cells)
    dataset = DATASETS.get(family, Dataset(family, "", {}))
    figures = list(_figures(cells, dataset, _bands(cells, family)))
    return Published(EUROSTAT, dataset.name, found.table, figures, found.is_superseded)


def _coded(codes: tables.Record) -> tables.Record:
    return tables.Record({name: LABELS.get(cell.lower(), cell) for name, cell in codes.items()})


def _family(code: str, file_name: str, cells: Collection[Cell]) -> str:
    """Return a key of DATASETS, or the code of another table.

    Tables on other subjects have the same dimensions as de3 and sdg_03_30, so where the content
    does not say which table it is, the file's name must.
    """
    smoking = {cell.codes["smoking"] for cell in cells}
    name = (code or file_name).lower()
    ours, other = OUR_TABLE.search(name), ANY_TABLE.search(name)
    if not ours and (code or other):
        return other[0] if other else name
    for family, telling in TELLING.items():
        if smoking & telling and not any("isced97" in cell.codes for cell in cells):
            return family
    if ours:
        return ours[1]
    raise Unreadable(
        "is a table of Eurostat's that does not say which",
        "Put the table's code in the file's name, as in hlth_ehis_de3.tsv or sdg_03_30.tsv.",
    )


@cache
def _band(code: str) -> ages.Band | None:
    found = ages.read(ALL_ADULTS if code == "TOTAL" else code)
    return found if isinstance(found, ages.Band) else None


def _bands(cells: Collection[Cell], family: str) -> set[ages.Band | None]:
    """Choose bands that do not overlap: the ten-year ones, and else the narrowest in the file."""
    given = {band for cell in cells if (band := _band(cell.codes["age"]))}
    oldest = ["75-84", "85+", "75+"] if family == "de3" else ["75+"]
    usual = [band for band in map(_band, [*TEN_YEARS, *oldest]) if band in given]
    others = sorted(given - {_band(INCONSISTENT)}, key=lambda band: (band.end - band.start, band))
    chosen: list[ages.Band] = []
    for band in [*usual, *others]:
        if band and all(band.end < each.start or band.start > each.end for each in chosen):
            chosen.append(band)
    # The total is weighed against the bands later, when it is known which of them have values.
    return {*chosen, _band(ALL_ADULTS)}


def _figures(
    cells: Collection[Cell], dataset: Dataset, bands: Collection[ages.Band | None]
) -> Iterator[Figure]:
    for row, heading, codes, value, flags in cells:
        definition, product = dataset.indicators.get(codes["smoking"], ("", ""))
        band = _band(codes["age"] or "TOTAL")
        parts = [
            f"{name} {code}"
            for name, code in codes.items()
            if name not in NOT_BREAKDOWNS and code != "TOTAL"
        ]
        yield Figure(
            row,
            # As in "Germany (until 1990 former territory of the FRG)" and "Kosovo*".
            re.sub(r" \(.*|\*", "", codes["geo"]),
            codes["time"],
            value,
            heading,
            SEXES.get(codes["sex"], codes["sex"]),
            band_text(band) if band else codes["age"],
            definition,
            product,
            flag=in_words([each for each in flags.lower() if each.isalpha()], FLAGS),
            title=dataset.title,
            starts_series="b" in flags,
        ).unless(
            (not dataset.title, NOT_TOBACCO, dataset.name),
            (codes["unit"] not in ("", "PC", "PC_POP"), NOT_TOBACCO, f"unit {codes['unit']}"),
            (AGGREGATE.fullmatch(codes["geo"]), "aggregate", ""),
            (parts, "subgroup", ", ".join(parts)),
            (not definition, "other definition", f"smoking {codes['smoking']}"),
            (band not in bands, "overlapping band", ""),
        )
