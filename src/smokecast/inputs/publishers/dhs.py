"""The DHS Program's indicators, from its API, from HDX or from STATcompiler."""

import re
from collections.abc import Iterator, Mapping

from smokecast.core.publishers import DHS
from smokecast.inputs.formats.sheet import Sheet
from smokecast.inputs.publishers import tables
from smokecast.inputs.publishers.figures import (
    DESCRIPTION,
    NOT_TOBACCO,
    UNLISTED,
    Figure,
    Published,
)
from smokecast.inputs.publishers.tables import Record, Table

TITLES = {
    "DHS": "Demographic and Health Survey",
    "AIS": "AIDS Indicator Survey",
    "MIS": "Malaria Indicator Survey",
}
USUAL_AGES = "15-49"
ASSUMED = f"A DHS total that gives no ages is taken to be of ages {USUAL_AGES}."
INDICATOR_ID = re.compile(r"AH_(TOB\w)_([WM])_(\w+)")
INDICATORS = {
    ("TOBC", "CIG"): ("current", "cigarettes"),
    ("TOBC", "ANY"): ("current", "smoked"),
    ("TOBC", "DLY"): ("daily", "smoked"),
    ("TOBA", "ANY"): ("current", "any"),
}
# STATcompiler has only the names.
INDICATOR_NAME = re.compile(
    r"(wo)?men who (smoke cigarettes|(?:smoke|use) any(?: type of)? tobacco)"
)
NAMED_PRODUCTS = {"smoke cig": "cigarettes", "smoke any": "smoked", "use any": "any"}
FIVE_YEARS = "Age (5-year groups)"
# The DHS Program's codes are not ISO's, so countries go by name. Only this one is ambiguous.
CONGO = {"Congo": "COG"}


def read(sheet: Sheet, file_name: str) -> Published | None:
    """Read the sheet, if it is in one of the DHS Program's layouts."""
    if table := tables.find(sheet, "IndicatorId", "Value", "SurveyId"):
        figures = list(_one_total([_from_api(*each) for each in table.records()]))
        return Published(DHS, "Indicator Data API", table, figures, complete_fn=_with_iso_code)
    if table := tables.find(sheet, "DHS_CountryCode", "ISO3_CountryCode"):
        records = list(table.records())
        figures = [
            Figure(row, each["CountryName"], "", "", "", reason=DESCRIPTION)
            for row, each in records
        ]
        codes = {
            each[name]: each["ISO3_CountryCode"]
            for _, each in records
            for name in ("DHS_CountryCode", "CountryName")
            if each[name] and each["ISO3_CountryCode"]
        }
        return Published(DHS, "List of countries", table, figures, facts=codes)
    table = tables.find(sheet, "Country", "Survey", "Characteristic")
    if table and _is_statcompiler(table):
        return Published(DHS, "STATcompiler", table, list(_one_total(list(_compiled(table)))))
    return None


def _from_api(row: int, cells: Record) -> Figure:
    code = cells["IndicatorId"]
    survey = re.fullmatch(r"(\w\w)(\d{4})(\w+)", cells["SurveyId"]) or ("", "", "", "")
    figure = Figure(
        row,
        cells["ISO3"] or cells["CountryName"] or cells["DHS_CountryCode"] or survey[1],
        # SurveyYear is now the first year of the fieldwork, and now the last.
        cells["SurveyYearLabel"] or cells["SurveyYear"] or survey[2],
        cells["Value"],
        "Value",
        lower=cells["CILow"],
        upper=cells["CIHigh"],
        title=_title(cells["SurveyType"] or survey[3]),
        sample_size=cells["DenominatorUnweighted"],
    )
    if not (match := INDICATOR_ID.fullmatch(code)):
        return figure._replace(reason=NOT_TOBACCO, detail=code)
    definition, product = INDICATORS.get((match[1], match[3]), ("", ""))
    if product == "smoked" and re.search(r"\bus(e|ing) any", cells["Indicator"]):
        product = "any"  # Accounts of this code differ, so the file's own name for it decides.
    figure = figure._replace(
        sex="female" if match[2] == "W" else "male", definition=definition, product=product
    ).unless(
        (not product, "other product", code),
        (cells["IsPreferred"] == "0", "not preferred", cells["ByVariableLabel"]),
    )
    return _with_ages(figure, cells["CharacteristicCategory"], cells["CharacteristicLabel"])


def _is_statcompiler(table: Table) -> bool:
    surveys = (cells[1] for row, cells in table.sheet.head if row > table.row and cells[1:])
    is_dated = bool(re.fullmatch(r"\d{4}(-\d+)? [A-Z]+", next(surveys, "")))
    return is_dated and table.headings[:3] == ["Country", "Survey", "Characteristic"]


def _compiled(table: Table) -> Iterator[Figure]:
    # The definitions and the citation below the table may be of any width.
    table = table._replace(sheet=table.sheet._replace(delimiter=None))
    for row, (country, survey, characteristic, *values) in table.lines():
        if not (dated := re.fullmatch(r"(\d{4}(?:-\d+)?) (\w+)", survey)):
            continue
        category, _, label = (part.strip() for part in characteristic.partition(":"))
        for name, value in zip(table.headings[3:], values, strict=True):
            figure = Figure(row, CONGO.get(country, country), dated[1], value, name)
            if match := INDICATOR_NAME.fullmatch(name.lower()):
                figure = figure._replace(
                    sex="female" if match[1] else "male",
                    definition="current",
                    product=next(v for k, v in NAMED_PRODUCTS.items() if match[2].startswith(k)),
                    title=_title(dated[2]),
                )
                yield _with_ages(figure, category, label or category)
            else:
                is_tobacco = re.search("tobacco|smok", name.lower())
                yield figure.unless((is_tobacco, "other product", name), (True, NOT_TOBACCO, name))


def _title(survey_type: str) -> str:
    return TITLES.get(survey_type, f"{survey_type} survey of the DHS Program".strip())


def _with_ages(figure: Figure, category: str, label: str) -> Figure:
    """Add the ages of a total or of a five-year group, and set other characteristics aside."""
    if (
        total := re.fullmatch(r"Total ?(\d+-\d+)?", label)
        if category[:5] in ("Total", "")
        else None
    ):
        return figure._replace(ages=total[1] or USUAL_AGES, assumed="" if total[1] else ASSUMED)
    if category == FIVE_YEARS:
        return figure._replace(ages=label)
    what = f"{category}: {label}"
    is_age = re.fullmatch(r"Age( \(.*\))?", category)
    return figure.unless((is_age, "overlapping band", what), (True, "subgroup", what))


def _one_total(figures: list[Figure]) -> Iterator[Figure]:
    """Set aside the men's totals that run past 49, where their survey has the one for 15-49."""

    def key(figure: Figure) -> tuple[str, ...]:
        return (
            figure.place,
            figure.year,
            figure.title,
            figure.sex,
            figure.definition,
            figure.product,
        )

    def is_usual(figure: Figure) -> bool:
        return figure.ages == USUAL_AGES and not figure.assumed

    usual = {key(each) for each in figures if is_usual(each) and each.value and not each.reason}
    for each in figures:
        is_other = re.fullmatch(r"15-[4-9]\d", each.ages) and not is_usual(each)
        yield each.unless((is_other and key(each) in usual, "overlapping band", "another total"))


def _with_iso_code(figure: Figure, codes: Mapping[str, str]) -> Figure:
    place = codes.get(figure.place) or CONGO.get(figure.place, figure.place)
    is_own_code = len(place) == 2
    detail = "The DHS Program's codes are not ISO's. Give its list of countries too."
    return figure._replace(place=place).unless((is_own_code, UNLISTED, detail))
