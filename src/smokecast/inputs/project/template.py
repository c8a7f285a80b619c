"""The template workbook, into which an analyst types surveys of their own."""

import io
from pathlib import Path
from typing import Any, NamedTuple

import xlsxwriter

from smokecast.core import formatting
from smokecast.core.spelling import fold
from smokecast.inputs import reference
from smokecast.inputs.formats.opening import opened
from smokecast.inputs.formats.sheet import Unreadable

NAME = "my_surveys.xlsx"
SURVEYS, INSTRUCTIONS, LISTS = "Surveys", "Instructions", "Lists"
LAST_ROW = 100_000  # with drop-down lists and checks
# The region table's short name is one that the readers refuse as ambiguous.
CLEARER_NAMES = {"cog": "Republic of the Congo"}
AGE_GROUPS = (
    *("15+", "18+", "15-49", "15-64", "18-69"),
    *(f"{age}-{age + 9}" for age in range(15, 75, 10)),
    *("18-24", "18-29", "25-44", "30-44", "45-59", "45-64", "60-69", "65+", "75+"),
)
PERCENTAGE = {"validate": "decimal", "criteria": "between", "minimum": 0, "maximum": 100}
YEAR = {"validate": "integer", "criteria": "between", "minimum": 1900, "maximum": "=YEAR(TODAY())"}
COUNT = {"validate": "integer", "criteria": ">=", "value": 1}
STEPS = (
    "Type or paste your figures into the sheet Surveys, below its headings.",
    "Give one row for each sex, age group and indicator that a survey reports.",
    "Give survey results only, and never modelled or age-standardised estimates.",
    "When you paste, paste values only, so that the age groups stay text.",
    "Save this workbook in the data folder, under any name, and close it.",
    "Check it with the command smokecast validate, and fit it with smokecast run.",
    "While the sheet Surveys is empty, smokecast passes over this workbook.",
)


class Column(NamedTuple):
    """A column holds text, perhaps from a list of `choices`, or else numbers that obey a `rule`."""

    heading: str
    width: int
    advice: str
    choices: tuple[str, ...] = ()
    is_open: bool = False  # whether the choices are only suggestions
    rule: dict[str, Any] | None = None


def columns(of_areas: bool) -> list[Column]:
    """List the columns of a template for countries, or for the areas within one."""
    names = dict(reference.shipped("regions").select("country", "name").rows()) | CLEARER_NAMES
    countries = tuple(sorted(names.values(), key=fold))
    return [
        Column("Area", 28, "Give the area's name as the population file spells it.")
        if of_areas
        else Column("Country", 28, "Choose the country, or type its ISO3 code.", countries, True),
        Column("Year", 8, "Give the year in which fieldwork began, in four digits.", rule=YEAR),
        Column("Survey", 34, "Name the survey, and use one name for all the years of a series."),
        Column(
            "Sex",
            12,
            "Choose from the list. Give men and women apart wherever the survey does.",
            tuple(sorted(formatting.SEXES.values(), key=len)),
        ),
        Column(
            "Age group",
            12,
            "Choose a band, or type any other in the same form. Both of its ends are included.",
            AGE_GROUPS,
            is_open=True,
        ),
        Column(
            "Indicator",
            26,
            "Choose from the list. Current use is daily or occasional use. Smoking covers every "
            "smoked product, and tobacco use covers smokeless tobacco too.",
            tuple(formatting.INDICATORS.values()),
        ),
        Column("Prevalence (%)", 16, "Give a percentage from 0 to 100.", rule=PERCENTAGE),
        Column(
            "Sample size",
            13,
            "Give the number of respondents of this sex and age group, if you know it.",
            rule=COUNT,
        ),
        *(
            Column(
                f"{limit.title()} 95% CI",
                15,
                f"Give the {limit} confidence limit as a percentage, if you know it. The two "
                "limits stand in for a missing sample size.",
                rule=PERCENTAGE,
            )
            for limit in ("lower", "upper")
        ),
    ]


def workbook(of_areas: bool = False) -> bytes:
    """Return the template as an .xlsx file. It has no example row, which could be fitted."""
    content, table = io.BytesIO(), columns(of_areas)
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        _add_surveys(book, table)
        _add_instructions(book, table)
        # With the lists end to end in one column, no row of them can pass for a header.
        lists = book.add_worksheet(LISTS)
        lists.write_column(0, 0, [choice for column in table for choice in column.choices])
        lists.hide()
    return content.getvalue()


def is_unfilled(path: Path) -> bool:
    """Return whether a file is the template, with no sheet added and nothing below its headings."""
    if path.suffix.lower() not in (".xlsx", ".xlsm", ".xls", ".ods"):
        return False
    try:
        with opened(path, None) as sheets:
            by_name = {sheet.name: sheet for sheet in sheets if sheet.head}
            return by_name.keys() == {SURVEYS, INSTRUCTIONS, LISTS} and not any(
                row > 1 and "".join(cells).strip() for row, cells in by_name[SURVEYS].lines_fn()
            )
    except Unreadable:
        return False


def _add_surveys(book: xlsxwriter.Workbook, table: list[Column]) -> None:
    """Add the sheet of headings, with each column's format and check."""
    sheet = book.add_worksheet(SURVEYS)
    heading = book.add_format({"bold": True, "bg_color": "#D9EDEB", "bottom": 1})
    # Text is never taken for a date. Numbers keep the general format, in which a typed "23%" shows
    # as that, and is read so. A fixed format would leave a bare 0.23.
    text = book.add_format({"num_format": "@"})
    sheet.freeze_panes(1, 0)
    listed = 0
    for place, column in enumerate(table):
        sheet.write_string(0, place, column.heading, heading)
        sheet.set_column(place, place, column.width, None if column.rule else text)
        rule = column.rule
        if column.choices:
            cells = f"$A${listed + 1}:$A${listed + len(column.choices)}"
            rule = {"validate": "list", "source": f"={LISTS}!{cells}"}
            listed += len(column.choices)
        if rule:
            alert = {"error_message": column.advice, "show_error": not column.is_open}
            sheet.data_validation(1, place, LAST_ROW - 1, place, rule | alert)


def _add_instructions(book: xlsxwriter.Workbook, table: list[Column]) -> None:
    """Add the sheet of instructions. It has one column, so that it never looks like a table."""
    sheet = book.add_worksheet(INSTRUCTIONS)
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 110, book.add_format({"text_wrap": True, "valign": "top"}))
    bold = book.add_format({"bold": True})
    sheet.write_string(0, 0, "How to fill in this workbook", bold)
    sheet.write_column(1, 0, STEPS)
    sheet.write_string(len(STEPS) + 2, 0, "What goes in each column", bold)
    sheet.write_column(len(STEPS) + 3, 0, [f"{each.heading}: {each.advice}" for each in table])
