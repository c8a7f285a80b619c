"""The rules for survey rows. A value that could not be parsed arrives as null."""

from collections.abc import Mapping

from great_expectations.expectations import ExpectColumnPairValuesAToBeGreaterThanB

from smokecast.core.file_types import UNCALCULATED
from smokecast.expectations import hints
from smokecast.expectations.rules import (
    Rule,
    Suite,
    above,
    absent,
    among,
    between,
    present,
    unlike,
    whole_rows,
)

FIRST_YEAR = 1950
MAX_AGE = 120
DEFINITION_CODES = {"cd.0101": "daily", "cd.0112": "current"}
PRODUCT_CODES = {"tt.003": "cigarettes", "tt.002": "smoked", "tt.001": "any"}
SPREADSHEET_ERRORS = r"^#(?:REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!)$|^##+$"


def errors(names: Mapping[str, str], last_year: int) -> list[Suite]:
    """Return the suites that make a survey row invalid. `names` gives each country code's name."""
    rules = [*_keys(names, last_year), *_ages(), *_codes(), *_prevalence()]
    return [
        whole_rows("Surveys", "survey_rows", "error"),
        Suite("Surveys", "marked_cells", "error", _formulas()),
        Suite("Surveys", "reported_rows", "error", rules),
    ]


def _formulas() -> list[Rule]:
    """Return the rules for uncalculated formulas and spreadsheet errors."""
    return [
        Rule(
            None,
            unlike("cell", f"^{UNCALCULATED}"),
            "is a formula with no stored value",
            "Open the workbook in a spreadsheet and save it, or paste the values.",
        ),
        Rule(
            None,
            unlike("cell", SPREADSHEET_ERRORS),
            "is a spreadsheet's error",
            "Correct the formula, or type the value.",
        ),
    ]


def _keys(names: Mapping[str, str], last_year: int) -> list[Rule]:
    """Return the rules for a row's country, year, survey title and sex."""
    countries = hints.Countries(names)
    code, year = "Give its ISO3 code.", "Give the year of the fieldwork, as 2018 or 2018-19."
    return [
        Rule("wb_country_abv", present("country"), "is blank", code, countries.hint),
        Rule(
            "wb_country_abv",
            among("country", list(names)),
            "is not a country in the region table",
            "Give its ISO3 code, or add it to a region table of your own.",
            countries.hint,
        ),
        Rule("survey_year", present("year"), "is not a year", year),
        Rule(
            "survey_year",
            between("year", FIRST_YEAR, last_year),
            f"is outside {FIRST_YEAR} to {last_year}",
            year,
        ),
        Rule("title_pri", present("title"), "is blank", "Give the survey's title in every row."),
        Rule(
            "sex_name",
            present("sex"),
            "is not a sex",
            "Give male, female or both.",
            lambda row: hints.sex(row["sex_name_cell"]),
        ),
    ]


def _ages() -> list[Rule]:
    """Return the rules for a row's age band."""
    fix = "Give whole years. An open band is 65+, or has a blank end_age."
    in_order = ExpectColumnPairValuesAToBeGreaterThanB(
        column_A="end_age",
        column_B="start_age",
        or_equal=True,
        ignore_row_if="either_value_is_missing",
    )
    return [
        Rule("start_age", present("start_age"), "is not an age", fix, hints.band),
        Rule("end_age", present("end_age"), "is not an age", fix),
        *(
            Rule(column, between(column, 0, MAX_AGE), f"is outside 0 to {MAX_AGE}", fix)
            for column in ("start_age", "end_age")
        ),
        Rule("end_age", in_order, "is below start_age", "Put the younger age first."),
        Rule("end_age", among("is_open_and_closed", [False]), "ends a band that is open", fix),
    ]


def _codes() -> list[Rule]:
    """Return the rules for the definition and product codes.

    Rows with other codes are excluded as out of scope, so a mistyped code must be caught before it
    passes for one of those.
    """
    typos = {
        "def_code": (
            DEFINITION_CODES,
            r"(?:cd\W*)?0*(?:101|112)$|tt\W|(?:daily|current)(?: use.*)?$",
        ),
        "type_code": (PRODUCT_CODES, r"(?:tt\W*)?0*[123]$|cd\W|cigarettes?$|smoked|any\b"),
    }

    def rules(column: str, codes: Mapping[str, str], typo: str) -> list[Rule]:
        fix = f"Give {', '.join(f'{code} ({meaning})' for code, meaning in codes.items())}."
        exact = "|".join(code.replace(".", "[.]") for code in codes)
        return [
            Rule(column, present(column), "is blank", fix),
            Rule(
                column,
                unlike(column, f"^(?!(?:{exact})$)(?:{typo})"),
                "is a misspelt or misplaced code",
                fix,
                lambda row: hints.code(row[column], codes),
            ),
        ]

    return [rule for column, each in typos.items() for rule in rules(column, *each)]


def _prevalence() -> list[Rule]:
    """Return the rules for the prevalence, including that no other row conflicts with it."""
    fix = "Give a percentage, as 23.5 or 23.5%, or leave the cell blank."
    return [
        Rule("prevalence", present("percent"), "is not a number", fix, hints.percent),
        Rule("prevalence", between("percent", 0, 100), "is outside 0 to 100", fix),
        Rule(
            "prevalence",
            above("sheet_maximum", 1),
            "looks like a proportion, as no value without a % sign in its table exceeds 1",
            "Multiply them all by 100. If they are percentages, write them as 0.5%.",
            once_per=("source_id",),
        ),
        Rule(
            "prevalence",
            absent("conflicting_id"),
            "differs from another row for the same survey, year, sex, ages and indicator",
            "Keep one of them.",
            conflict_column="conflicting_id",
        ),
    ]
