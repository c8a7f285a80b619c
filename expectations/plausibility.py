"""The warnings about survey rows that are valid but doubtful."""

from smokecast.expectations.rules import Rule, Suite, absent, among, between

SURVEY = ("country", "year", "survey")
CHECK_BOTH = "Check both against the source."


def warnings() -> Suite:
    """Return the suite of warnings, gravest first. Any such row may be right, and so is kept."""
    rules = [*_units(), *_distances(), *_repeats(), *_bands(), *_indicators()]
    rules.append(
        Rule(
            "sample_size",
            among("is_size_unread", [False]),
            "is not a sample size, and so counts as unknown",
            "Give the number of people in the row's band, or leave the cell blank.",
        )
    )
    return Suite("Surveys", "compared_rows", "warning", rules)


def _units() -> list[Rule]:
    """Return the rules for values that may not be percentages at all."""
    fix = "If these are proportions, multiply them by 100. If not, write them as 0.5%."
    return [
        Rule(
            "prevalence",
            between("survey_maximum", 1, None),
            "is in a survey whose every value is under 1",
            fix,
            once_per=SURVEY,
        ),
        Rule(
            "prevalence",
            between("mens_maximum", 1, None),
            "looks like a proportion, as it puts men's use under 1% at every age",
            fix,
        ),
        Rule(
            "prevalence",
            between("extra_decimals", None, 1),
            "looks like a proportion, as it has more decimals than its survey's percentages",
            fix,
        ),
        Rule(
            "prevalence",
            between("percent", None, 85),
            "is over 85%, which is likelier to be a code for a missing value",
            "If the value is missing, leave the cell blank.",
            worst_by="percent",
        ),
    ]


def _distances() -> list[Rule]:
    """Return the rules for values far from comparable ones. A distance of 1 is the most allowed."""
    rules = {
        ("from_other_surveys", "usual_id"): (
            "is far from the country's other surveys of that sex and age",
            CHECK_BOTH,
        ),
        ("from_next_ages", "adjacent_id"): (
            "is far from the neighbouring ages in its survey",
            CHECK_BOTH,
        ),
        ("above_men", "men_id"): (
            "puts women's use far above men's",
            "Check both, and that the sexes are not swapped.",
        ),
    }
    return [
        Rule(
            "prevalence",
            between(distance, None, 1),
            *words,
            conflict_column=other,
            worst_by=distance,
        )
        for (distance, other), words in rules.items()
    ]


def _repeats() -> list[Rule]:
    """Return the rules for values that seem to have been entered twice."""
    return [
        Rule(
            "title_pri",
            absent("retitled_id"),
            "seems to be a second title for a survey that is already there",
            "If they are one survey, it counts twice: keep one of them.",
            conflict_column="retitled_id",
        ),
        Rule(
            "prevalence",
            absent("copied_id"),
            "is in a survey that repeats every value of another year or country",
            "Check the year and the country, and keep one of them.",
            conflict_column="copied_id",
        ),
        Rule(
            "prevalence",
            among("is_constant", [False]),
            "is the same in every age band of its survey",
            "Give each band's own value, or one row for all the ages.",
            once_per=(*SURVEY, "sex", "definition", "product"),
        ),
    ]


def _bands() -> list[Rule]:
    """Return the rules for age bands that do not fit together."""
    return [
        Rule(
            "end_age",
            absent("ended_id"),
            "is blank, which makes an open-ended band where the other bands suggest an end",
            "Give the band's last age, or 100 if it has none.",
            conflict_column="ended_id",
        ),
        Rule(
            "start_age",
            absent("overlapped_id"),
            "starts inside another age band of its survey",
            "The same people count twice. Keep one set of bands.",
            conflict_column="overlapped_id",
        ),
    ]


def _indicators() -> list[Rule]:
    """Return the rules for an indicator that exceeds a broader one."""
    causes = {
        "current": "puts daily use above current use",
        "smoked": "puts cigarettes above all smoked tobacco",
        "any": "puts smoking above any tobacco use",
    }
    return [
        Rule(
            "prevalence",
            between(f"above_{name}", None, 0),
            cause,
            CHECK_BOTH,
            conflict_column=f"{name}_id",
            worst_by=f"above_{name}",
        )
        for name, cause in causes.items()
    ]
