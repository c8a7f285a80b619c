"""The rules for survey rows. A value that could not be parsed arrives as null."""

from collections.abc import Mapping
from datetime import date

from great_expectations.expectations import (
    ExpectColumnPairValuesAToBeGreaterThanB,
    ExpectColumnPairValuesToBeEqual,
)

from smokecast.core.file_types import UNCALCULATED
from smokecast.core.vocabulary import DEFINITION_CODES, PRODUCT_CODES
from smokecast.expectations import hints
from smokecast.expectations.rules import (
    Row,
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
SPREADSHEET_ERRORS = r"^#(?:REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!)$|^##+$"


def errors(names: Mapping[str, str], last_year: int, has_areas: bool = False) -> list[Suite]:
    """Return the suites that make a survey row invalid. `names` gives each country code's name."""
    places = _areas(names) if has_areas else _countries(names)
    rules = [*places, *_keys(last_year), *_ages(), *_prevalence()]
    return [
        whole_rows("Surveys", "survey_rows", "error"),
        Suite("Surveys", "marked_cells", "error", _formulas()),
        Suite("Surveys", "unclear_cells", "error", _words()),
        Suite("Surveys", "reported_rows", "error", rules),
    ]


def doubts() -> Suite:
    """Return the warnings about rows that may have been misunderstood."""
    same_country = ExpectColumnPairValuesToBeEqual(
        column_A="country", column_B="named_country", ignore_row_if="either_value_is_missing"
    )
    rules = [
        Rule(
            "un_name",
            same_country,
            "names another country than its row's code",
            "The code was used. Correct the one that is wrong.",
            hints.named_country,
            once_per=("source_id", "country", "named_country"),
        ),
        Rule(
            "prevalence",
            among("may_be_split", [False]),
            "may have lost its decimals to the next column, at a decimal comma",
            "Write 18,2 as 18.2, or put it in quotation marks.",
        ),
        Rule(
            "prevalence",
            among("is_precision_unusable", [False]),
            "has an interval or a standard error that gives no sample size",
            "Give both limits, around the value and in its unit. "
            'Head a lone number in brackets as in "Prevalence (SE)".',
        ),
    ]
    return Suite("Surveys", "misread_rows", "warning", rules)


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


def _countries(names: Mapping[str, str]) -> list[Rule]:
    """Return the rules for a row's country."""
    countries, code = hints.Countries(names), "Give its ISO3 code or its name."
    return [
        Rule("wb_country_abv", present("country"), "is blank", code, countries.hint),
        Rule(
            "wb_country_abv",
            among("country", list(names)),
            "is not a country in the region table",
            "Give its ISO3 code, here or under [inputs.words.country], "
            "or add it to a region table of your own. "
            "For the areas within one country, set areas.nation.",
            countries.hint,
        ),
    ]


def _areas(names: Mapping[str, str]) -> list[Rule]:
    """Return the rules for a row's area. They give no hints, as many areas are spelt alike."""
    fix = (
        "Add it to areas.table, say what it means under [inputs.words.country], "
        "or leave out its rows with --skip-invalid."
    )
    listed = among("country", list(names))
    return [
        Rule("wb_country_abv", present("country"), "is blank", "Give its name or its code."),
        Rule(
            "wb_country_abv",
            listed,
            "is not a country in the table",
            fix,
            once_per=("source_id", "country"),
        ),
    ]


def _keys(last_year: int) -> list[Rule]:
    """Return the rules for a row's year, survey title and sex."""
    year = "Give the year of the fieldwork, as 2018 or 2018-19."
    return [
        Rule("survey_year", present("year"), "is not a year", year, hints.year),
        Rule(
            "survey_year",
            between("year", FIRST_YEAR, last_year),
            f"is outside {FIRST_YEAR} to {last_year}",
            year,
        ),
        Rule("survey_year", between("year", None, date.today().year), "is in the future", year),
        Rule("title_pri", present("title"), "is blank", "Give the survey's title in every row."),
        Rule(
            "sex_name",
            present("sex"),
            "is not a sex",
            "Give male, female or both, here or under [inputs.words.sex].",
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
        Rule("start_age", among("has_start", [True]), "is not an age", fix, hints.band),
        Rule("end_age", among("has_end", [True]), "is not an age", fix),
        *(
            Rule(column, between(column, 0, MAX_AGE), f"is outside 0 to {MAX_AGE}", fix)
            for column in ("start_age", "end_age")
        ),
        Rule("end_age", in_order, "is below start_age", "Put the younger age first."),
        Rule("end_age", among("is_open_and_closed", [False]), "ends a band that is open", fix),
    ]


def _words() -> list[Rule]:
    """Return the rules for the words that could not be read.

    Rows of other indicators are excluded as out of scope, so a mistyped code or an unknown phrase
    must be caught before it passes for one of those.
    """
    say = "or say what it means under [inputs.words]."
    faults = {
        "ambiguous": ("is ambiguous", f"Be more exact, {say}"),
        "indicator blank": ("is blank", "Give the indicator in every row."),
        "indicator code": ("is a misspelt or misplaced code", f"Correct it, {say}"),
        "indicator unknown": ("is not an indicator", f"Write it as Daily smoking, {say}"),
        "indicator contradiction": ("contradicts the rest of its indicator", "Correct one."),
        "age (?:blank|unknown)": ("is not an age band", f"Write it as 25-44 or 65+, {say}"),
        "unit unknown": ("is not a unit of prevalence", f"Give percent or proportion, {say}"),
        "subgroup unknown": ("may be a subgroup", f"Keep only the rows for everyone, {say}"),
    }
    turn_on = "To estimate the areas of one country, set areas.nation."
    part = Rule(
        None,
        unlike("fault", " part$"),
        "is an area within a country",
        turn_on,
        _word_hint,
        once_per=("source_id", "hint"),
    )
    return [
        part._replace(
            expectation=unlike("fault", " parts$"),
            cause="is in a column of the areas within a country",
            severity="fatal",
        ),
        part,
        *(
            Rule(None, unlike("fault", f"{fault}$"), cause, fix, _word_hint)
            for fault, (cause, fix) in faults.items()
        ),
    ]


def _word_hint(row: Row) -> str | None:
    """Return the cell's own remedy, or else the codes that its column takes."""
    by_column = {"def_code": DEFINITION_CODES, "type_code": PRODUCT_CODES}
    codes = by_column.get(row["column_name"])
    if row["hint"] or not codes:
        return row["hint"]
    listed = ", ".join(f"{code} ({meaning})" for code, meaning in codes.items())
    return hints.code(row["cell"] or "", codes) or f"Give {listed}."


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
