"""The rules for population. It weights every estimate, so none of its errors can be skipped."""

from smokecast.expectations import hints
from smokecast.expectations.rules import (
    Rule,
    Suite,
    above,
    absent,
    among,
    between,
    present,
    whole_rows,
)

SUBJECT = "Population"
TINY = 20_000  # adults of one sex
UNIT = 'Set inputs.unit to "persons" or "thousands", with every file in that unit.'


def row_suites() -> list[Suite]:
    """Return the suites that check each population row and count."""
    rows = [
        Rule("area", present("country"), "is blank", "Give an ISO3 code or the UN's number."),
        Rule("year", present("year"), "is not a year", "Give single years."),
        Rule(
            "sex",
            present("sex"),
            "is not a sex",
            "Give male, female or both.",
            lambda row: hints.sex(row["sex_cell"]),
        ),
        Rule("age", present("start_age"), "is not an age", "Give it as 15, 15-19 or 100+."),
    ]
    count = "Give the number of people, or 0."
    cells = [
        Rule(
            None,
            among("is_ambiguous", [False]),
            "may have either decimals or thousands",
            'Set inputs.decimal_mark to "." or ",".',
            once_per=("source_id",),
        ),
        Rule(None, present("population"), "is not a number", count),
        Rule(None, between("population", 0, None), "is negative", count),
    ]
    conflict = Rule(
        None,
        among("is_contradicted", [False]),
        "differs from another count for the same area, year, sex and age",
        "Keep one of them.",
        once_per=("source_id", "source_row"),
    )
    return [
        whole_rows(SUBJECT, "population_rows", "fatal"),
        Suite(SUBJECT, "whole_population_rows", "fatal", rows),
        Suite(SUBJECT, "population_cells", "fatal", cells),
        Suite(SUBJECT, "population_conflicts", "fatal", [conflict]),
    ]


def table_suites() -> list[Suite]:
    """Return the suites that check whole series and files. They need every file to be readable."""
    series = ("country", "sex")
    years = [
        Rule(
            "area",
            absent("wrong_age"),
            "lacks an age between 15 and 100, or has it in two bands",
            "Give each age once.",
            lambda row: f"Give age {row['wrong_age']} once, for {row['sex']} in {row['year']}.",
            once_per=("source_id", "country", "wrong_age"),
        ),
        Rule(
            "area",
            between("widest_band", None, 10),
            "has an age band too wide to graduate",
            "Give bands of at most ten years, up to 80 or more.",
            once_per=("source_id",),
        ),
        Rule(
            "area",
            among("is_empty", [False]),
            "has nobody at any age in one year",
            "Give that year's counts.",
        ),
        Rule(
            "area",
            between("adults", None, 2e9),
            "has over 2 billion adults of one sex",
            UNIT,
            once_per=("source_id",),
        ),
        Rule(
            "year",
            between("growth", 0.2, 5),
            "has over five times, or under a fifth of, the adults of the year before",
            "Give every year in the same unit.",
            once_per=series,
        ),
    ]
    gap = Rule(
        None,
        between("num_missing", None, 0),
        "lacks years that the run needs",
        "Add them. --carry-forward repeats the last year.",
        hints.years,
    )
    sources = [
        Rule(
            None,
            among("has_countries", [True]),
            "holds no country of the region table",
            "Give ISO3 codes or the UN's numbers, not names.",
        ),
        Rule(
            None,
            among("has_variant", [True]),
            "lacks the chosen variant",
            "Set inputs.variant.",
            lambda row: f"Set inputs.variant to one of {', '.join(row['variants'])}.",
        ),
        Rule(
            None,
            above("largest_total", 100.5),
            "looks like percentages, as no area's counts add up to more than 100",
            "Give numbers of people.",
        ),
        Rule(
            None,
            above("median_adults", TINY),
            "looks like thousands, but is read as persons",
            UNIT,
            severity="warning",
        ),
    ]
    return [
        Suite(SUBJECT, "population_sources", "fatal", sources),
        Suite(SUBJECT, "population_years", "fatal", years),
        Suite(SUBJECT, "population_series", "fatal", [gap]),
    ]
