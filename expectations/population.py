"""The rules for population. It weights every estimate, so none of its errors can be skipped."""

import re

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
    whole_rows,
)

SUBJECT = "Population"
TINY = 20_000  # adults of one sex
SIZE_YEAR = 2018  # of the known sizes
# Migrant workers give the Gulf states up to four men to a woman, and war has left two men to three.
USUAL_SEX_RATIOS, POSSIBLE_SEX_RATIOS = (0.55, 5), (1 / 50, 50)
UNIT = 'Set inputs.unit to "persons" or "thousands", with every file in that unit.'
SAME_UNIT = "Give both sexes in the same unit."


def row_suites(has_areas: bool = False) -> list[Suite]:
    """Return the suites that check each population row and count."""
    place = "Give its name or its code." if has_areas else "Give an ISO3 code or the UN's number."
    rows = [
        Rule("area", present("country"), "is blank", place),
        Rule("year", present("year"), "is not a year", "Give single years."),
        Rule(
            "sex",
            present("sex"),
            "is not a sex",
            "Give male, female or both.",
            lambda row: hints.sex(row["sex_cell"]),
        ),
        Rule("age", present("start_age"), "is not an age", "Give it as 15, 15-19 or 100+.", _dated),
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
        "Keep one of them, or name the newer file in --updates.",
        once_per=("source_id", "source_row"),
    )
    return [
        whole_rows(SUBJECT, "population_rows", "fatal"),
        Suite(SUBJECT, "whole_population_rows", "fatal", rows),
        Suite(SUBJECT, "population_cells", "fatal", cells),
        Suite(SUBJECT, "population_conflicts", "fatal", [conflict]),
    ]


def table_suites(has_areas: bool = False) -> list[Suite]:
    """Return the suites that check whole series and files. They need every file to be readable."""
    series = ("country", "sex")
    unknown = (
        (
            "holds no country of the nation",
            "Name them as areas.table does, and not only their total.",
        )
        if has_areas
        else (
            "holds no country of the region table",
            "Give ISO3 codes, the UN's numbers or the countries' names. "
            "For the areas within one country, set areas.nation.",
        )
    )
    years = [
        Rule(
            "area",
            absent("wrong_age"),
            "is an area that lacks an age between 15 and 100, or has it in two bands",
            "Give each age once.",
            lambda row: f"Give age {row['wrong_age']} once, for {row['sex']} in {row['year']}.",
            once_per=("source_id", "country", "wrong_age"),
        ),
        Rule(
            "area",
            between("widest_band", None, 10),
            "is an area with an age band too wide to graduate",
            "Give bands of at most ten years, up to 80 or more.",
            once_per=("source_id",),
        ),
        Rule(
            "area",
            among("is_empty", [False]),
            "is an area that has nobody at any age in one year",
            "Give that year's counts.",
        ),
        Rule(
            "area",
            between("adults", None, 2e9),
            "is an area that has over 2 billion adults of one sex",
            UNIT,
            once_per=("source_id",),
        ),
        Rule(
            "year",
            between("growth", 0.2, 5),
            "is a year that has over five times, or under a fifth of, the adults of the last",
            "Give every year in the same unit.",
            once_per=series,
        ),
    ]
    gap = Rule(
        None,
        between("num_missing", None, 0),
        "lacks years that the run needs",
        "Add them. --carry-back repeats the first year, and --carry-forward the last.",
        hints.years,
    )
    sources = [
        Rule(
            None,
            among("has_countries", [True]),
            *unknown,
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
    sizes = [
        Rule(
            "area",
            between("sex_ratio", *POSSIBLE_SEX_RATIOS),
            "is an area with over 50 times as many adults of one sex as of the other",
            SAME_UNIT,
            _sexes,
        ),
        Rule(
            "area",
            between("size_error", None, 1),
            "is a country whose population is far from its known size",
            f"Check the country's code. {UNIT}",
            _size,
            severity="warning",
            worst_by="size_error",
        ),
        Rule(
            "area",
            between("odd_sex_ratio", *USUAL_SEX_RATIOS),
            "is an area with an implausible ratio of men to women",
            SAME_UNIT,
            _sexes,
            severity="warning",
        ),
    ]
    spike = Rule(
        None,
        between("factor", None, 8),
        "is over eight times, or under an eighth of, the counts at the ages on both sides",
        "Check its unit and its decimal mark.",
        once_per=("source_id", "country", "column_name"),
        worst_by="factor",
    )
    return [
        Suite(SUBJECT, "population_sources", "fatal", sources),
        Suite(SUBJECT, "population_years", "fatal", years),
        Suite(SUBJECT, "population_series", "fatal", [gap]),
        Suite(SUBJECT, "population_sizes", "fatal", sizes),
        Suite(SUBJECT, "population_spikes", "warning", [spike]),
    ]


def _dated(row: Row) -> str | None:
    """Explain an age that looks like a date."""
    if re.fullmatch(r"\d\d?-[^\W\d]{3}|[^\W\d]{3}-\d\d?|\d{4}-\d\d-\d\d", row["age_cell"] or ""):
        return (
            "A spreadsheet made a date of this band. Format the column as text, and type it again."
        )
    return None


def _sexes(row: Row) -> str:
    """Give the men and the women of the year in which they differ most."""
    counts = f"{row['men']:,.0f} men and {row['women']:,.0f} women"
    return f"It has {counts} aged 15 or over in {row['odd_year']}. {SAME_UNIT}"


def _size(row: Row) -> str:
    """Set a country's adults beside its known inhabitants."""
    return (
        f"It has {row['adults']:,.0f} adults in {row['year']}, but about {row['inhabitants']:,} "
        f"people lived there in {SIZE_YEAR}. Check the country's code. {UNIT}"
    )
