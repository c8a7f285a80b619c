"""One suite for each staged relation. A value that could not be parsed arrives as null."""

from collections.abc import Collection

from great_expectations.expectations import (
    ExpectColumnPairValuesAToBeGreaterThanB,
    ExpectColumnValuesToBeBetween,
    ExpectColumnValuesToBeInSet,
    ExpectColumnValuesToBeUnique,
    ExpectColumnValuesToMatchRegex,
    ExpectColumnValuesToNotBeNull,
    ExpectColumnValuesToNotMatchRegex,
)

from smokecast.expectations.rules import Rule

FIRST_SURVEY_YEAR = 1950
MAX_AGE = 120


def survey_rules(countries: Collection[str], last_year: int) -> list[Rule]:
    return [
        _present("wb_country_abv", "country", "is blank"),
        Rule(
            "wb_country_abv",
            "is not a country in the region table",
            ExpectColumnValuesToBeInSet(column="country", value_set=list(countries)),
        ),
        _present("survey_year", "year", "is not a whole number"),
        _between("survey_year", "year", FIRST_SURVEY_YEAR, last_year),
        _present("title_pri", "title", "is blank"),
        _present("sex_name", "sex", "is not male, female or both"),
        _present("start_age", "start_age", "is not a whole number"),
        _between("start_age", "start_age", 0, MAX_AGE),
        _present("end_age", "end_age", "is not a whole number"),
        _between("end_age", "end_age", 0, MAX_AGE),
        Rule(
            "end_age",
            "is below start_age",
            ExpectColumnPairValuesAToBeGreaterThanB(
                column_A="end_age",
                column_B="start_age",
                or_equal=True,
                ignore_row_if="either_value_is_missing",
            ),
        ),
        _present("def_code", "def_code", "is blank"),
        _present("type_code", "type_code", "is blank"),
        _present("prevalence", "percent", "is not a number"),
        _between("prevalence", "percent", 0, 100),
        Rule(
            "prevalence",
            "differs from another row for the same survey, year, sex, ages and indicator",
            ExpectColumnValuesToBeBetween(column="num_values", max_value=1),
        ),
        Rule(
            "prevalence",
            "looks like a proportion, as no value in the file exceeds 1: give percentages",
            ExpectColumnValuesToBeBetween(column="file_maximum", min_value=1, strict_min=True),
        ),
    ]


def population_row_rules() -> list[Rule]:
    return [
        _present("area", "country", "is blank"),
        _present("year", "year", "is not a whole number"),
        _present("sex", "sex", "is not male, female or both"),
        Rule(
            "year",
            "is given more than once for this area and sex",
            ExpectColumnValuesToBeBetween(column="num_rows", max_value=1),
        ),
    ]


def population_cell_rules() -> list[Rule]:
    """The column at fault is the cell's age."""
    return [
        _present(None, "population", "is not a number"),
        Rule(None, "is negative", ExpectColumnValuesToBeBetween(column="population", min_value=0)),
    ]


def population_total_rules() -> list[Rule]:
    return [
        Rule(
            "area",
            "has nobody at any age in this row",
            ExpectColumnValuesToBeBetween(column="population", min_value=0, strict_min=True),
        )
    ]


def region_rules() -> list[Rule]:
    return [
        *(_present(column, column, "is blank") for column in ("country", "name", "region")),
        Rule(
            "country",
            "may hold only letters, digits, _ and -",
            ExpectColumnValuesToMatchRegex(column="country", regex="^[a-z0-9_-]+$"),
        ),
        Rule("country", "is listed twice", ExpectColumnValuesToBeUnique(column="country")),
        Rule(
            "region",
            "is the name of the sum over all regions",
            ExpectColumnValuesToNotMatchRegex(column="region", regex="(?i)^world$"),
        ),
        Rule(
            "region",
            "is also a country's code",
            ExpectColumnValuesToBeInSet(column="is_code", value_set=[False]),
        ),
    ]


def _present(column: str | None, staged: str, cause: str) -> Rule:
    return Rule(column, cause, ExpectColumnValuesToNotBeNull(column=staged))


def _between(column: str, staged: str, low: int, high: int) -> Rule:
    expectation = ExpectColumnValuesToBeBetween(column=staged, min_value=low, max_value=high)
    return Rule(column, f"is outside {low} to {high}", expectation)
