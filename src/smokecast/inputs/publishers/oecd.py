"""The share of daily smokers in OECD Health Statistics, from the Data Explorer or OECD.Stat."""

import re

from smokecast.core.publishers import OECD
from smokecast.inputs.formats.sheet import Sheet
from smokecast.inputs.publishers import tables
from smokecast.inputs.publishers.figures import (
    ALL_ADULTS,
    BREAK,
    NOT_TOBACCO,
    Figure,
    Published,
    in_words,
)
from smokecast.inputs.publishers.tables import Record, before_colon

DATASET = "Tobacco consumption"
TITLE = "National survey reported in OECD Health Statistics"
ASSUMED = (
    "The OECD names neither the survey nor the product, so its daily smokers are taken to smoke "
    "any tobacco, and each country's years to be one series between breaks."
)
SEXES = {"M": "male", "F": "female", "_T": "both"}
AGES = {"Y_GE15": ALL_ADULTS, "Y15T24": "15-24"}
# OECD.Stat has the sex and the ages in the unit.
UNITS = {
    "PDLSHOTH": ("male", ALL_ADULTS),
    "PDLSFMTF": ("female", ALL_ADULTS),
    "PDLSTOTX": ("both", ALL_ADULTS),
    "YNGPPHPH": ("male", "15-24"),
    "YNGPPFPF": ("female", "15-24"),
    "YNGPPTPC": ("both", "15-24"),
}
DIFFERS = "definition differs"
FLAGS = {"A": "", "B": BREAK, "D": DIFFERS, "E": "estimated", "P": "provisional"}
# What these partner countries have under the flag D is a smooth curve, at the very years of WHO's
# model and close to its values.
MODELLED = {"ARG", "CHN", "IDN", "IND", "PER", "ZAF"}
AGGREGATE = re.compile(r"OECD.*|OAVG|EU\d*.*\d.*|EA\d+|G\d+|W")


def read(sheet: Sheet, file_name: str) -> Published | None:
    """Read the sheet, if it is in one of the OECD's layouts."""
    needed = ("REF_AREA", "MEASURE", "TIME_PERIOD", "OBS_VALUE")
    if table := tables.find(sheet, *needed, spell_fn=before_colon):
        records = list(table.records())
        flows = {each["STRUCTURE_ID"] or each["DATAFLOW"] for _, each in records}
        if all(flow.startswith("OECD") for flow in flows if flow):
            return Published(OECD, DATASET, table, [_explorer(*each) for each in records])
    if table := tables.find(sheet, "VAR", "UNIT", "COU", "Year", "Value", "Flag Codes"):
        figures = [_stat(*each) for each in table.records()]
        return Published(OECD, DATASET, table, figures, is_superseded=True)
    return None


def _explorer(row: int, cells: Record) -> Figure:
    codes = Record({name: before_colon(cell) for name, cell in cells.items()})
    sex, age, unit = codes["SEX"], codes["AGE"], codes["UNIT_MEASURE"]
    figure = Figure(row, codes["REF_AREA"], codes["TIME_PERIOD"], cells["OBS_VALUE"], "OBS_VALUE")
    figure = figure._replace(sex=SEXES.get(sex, sex), ages=AGES.get(age, age.replace("T", "-")))
    # A second flag goes in OBS_STATUS2 or OBS_STATUS_2.
    flags = [code for name, code in codes.items() if name.startswith("OBS_STATUS")]
    # The tables on inequality split the same measure by education and income.
    parts = [
        f"{name} {code}"
        for name, code in codes.items()
        if re.fullmatch("SOCIO_ECON.*|EDUCATION.*|INCOME.*", name) and code not in ("_T", "_Z")
    ]
    return _daily_smokers(
        figure.unless(
            (codes["MEASURE"] != "SP_DS", NOT_TOBACCO, f"MEASURE {codes['MEASURE']}"),
            (unit and not unit.startswith("PT_POP"), NOT_TOBACCO, f"UNIT_MEASURE {unit}"),
            (parts, "subgroup", ", ".join(parts)),
        ),
        flags,
    )


def _stat(row: int, cells: Record) -> Figure:
    sex, ages = UNITS.get(cells["UNIT"], ("", ""))
    figure = Figure(row, cells["COU"], cells["Year"], cells["Value"], "Value", sex, ages)
    is_other = cells["VAR"] != "TOBATBCT" or not sex
    figure = figure.unless((is_other, NOT_TOBACCO, f"{cells['VAR']} {cells['UNIT']}"))
    return _daily_smokers(figure, re.findall(r"\w+", cells["Flag Codes"]))


def _daily_smokers(figure: Figure, flags: list[str]) -> Figure:
    if figure.reason == NOT_TOBACCO:
        return figure
    return figure._replace(
        definition="daily",
        product="smoked",
        flag=in_words(flags, FLAGS),
        assumed=ASSUMED,
        # Years with another definition are a series of their own.
        title=f"{TITLE} ({DIFFERS})" if "D" in flags else TITLE,
        starts_series="B" in flags,
        is_unnamed=True,
        is_product_assumed=True,
    ).unless(
        (AGGREGATE.fullmatch(figure.place), "aggregate", ""),
        ("D" in flags and figure.place in MODELLED, "modelled", "follows WHO's model"),
    )
