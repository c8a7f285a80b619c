"""The warnings about survey rows that are valid but doubtful."""

from smokecast.expectations.rules import Rule, Suite, absent, among, between


def warnings() -> Suite:
    """Return the suite of warnings. Published tables have all these flaws, so the rows are kept."""
    fix = "Check both against the source."
    rules = [
        Rule(
            "prevalence",
            between("survey_maximum", 1, None),
            "is in a survey whose every value is under 1",
            "If these are proportions, multiply them by 100.",
            once_per=("country", "year", "survey"),
        ),
        Rule(
            "sample_size",
            among("is_size_unread", [False]),
            "is not a sample size, and so counts as unknown",
            "Give the number of people in the row's band, or leave the cell blank.",
        ),
        Rule(
            "start_age",
            absent("overlapped_id"),
            "starts inside another age band of its survey",
            "The same people count twice. Keep one set of bands.",
            conflict_column="overlapped_id",
        ),
        *(
            Rule(
                "prevalence",
                between(f"above_{name}", None, 0),
                cause,
                fix,
                conflict_column=f"{name}_id",
            )
            for name, cause in {
                "current": "puts daily use above current use",
                "smoked": "puts cigarettes above all smoked tobacco",
                "any": "puts smoking above any tobacco use",
            }.items()
        ),
    ]
    return Suite("Surveys", "kept_rows", "warning", rules)
