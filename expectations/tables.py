"""The rules for the analyses' input tables. None of their errors can be skipped."""

from collections.abc import Sequence

from smokecast.core.vocabulary import DEFINITIONS, PRODUCTS
from smokecast.expectations import hints
from smokecast.expectations.rules import Rule, Suite, above, among, between, present, whole_rows

MEASURES = ("incidence", "prevalence", "death_rate", "case_fatality")
PER_PERSON = "Give it per person and year, not per 1,000 or 100,000."


def suites(name: str) -> list[Suite]:
    """Return the suites that check one of `TABLES`."""
    subject, rules = TABLES[name]
    relation = f"{name}_rows"
    return [whole_rows(subject, relation, "fatal"), Suite(subject, relation, "fatal", rules)]


def _filled(*columns: str) -> list[Rule]:
    """Require each column to be filled in."""
    return [Rule(column, present(column), "is blank", "Fill it in.") for column in columns]


def _choice(column: str, values: Sequence[str]) -> list[Rule]:
    """Require a column to hold one of `values`."""
    fix = f"Give one of {', '.join(values)}."
    return [*_filled(column), Rule(column, among(column, values), "is not known", fix)]


def _number(column: str, low: float, high: float, fix: str, is_needed: bool = True) -> list[Rule]:
    """Require a number from `low` to `high`. The cell may be blank unless `is_needed`."""
    is_read = present(column) if is_needed else among(f"is_{column}_unread", [False])
    return [
        Rule(column, is_read, "is not a number of the right kind", fix),
        Rule(column, between(column, low, high), f"is outside {low} to {high}", fix),
    ]


def _year(column: str, is_needed: bool = True) -> list[Rule]:
    return _number(column, 1800, 2200, "Give a year.", is_needed)


def _age(column: str, is_needed: bool = True) -> list[Rule]:
    return _number(column, 0, 130, "Give whole years.", is_needed)


def _unless(flag: str, column: str, cause: str, fix: str, *once_per: str) -> Rule:
    """Report `column` in the rows where the Boolean column `flag` is true."""
    return Rule(column, among(flag, [False]), cause, fix, once_per=once_per)


def _agreed(column: str) -> Rule:
    """Require rows with the same keys to have the same value in `column`."""
    cause = "differs from another row for the same thing"
    return _unless("is_contradicted", column, cause, "Keep one of them.")


SEX = Rule(
    "sex",
    present("sex"),
    "is not a sex",
    "Give male, female or both.",
    lambda row: hints.sex(row["sex_cell"]),
)
MIXED = _unless(
    "is_mixed", "sex", "is given both by sex and for both", "Keep one kind of row.", "disease"
)
PERCENT, FLAG = "Give a percentage.", "Give true or false."

ESTIMATES = [
    *_filled("country"),
    *_year("year"),
    SEX,
    *_choice("product", PRODUCTS),
    *_choice("definition", DEFINITIONS),
    Rule("age_standardised", present("age_standardised"), "is not true or false", FLAG),
    _unless("is_smoking_substituted_unread", "smoking_substituted", "is not true or false", FLAG),
    *_number("prevalence", 0, 100, PERCENT),
    *(rule for end in ("lower", "upper") for rule in _number(end, -100, 200, PERCENT, False)),
    Rule(
        "prevalence",
        above("largest", 1),
        "looks like a proportion, as no value in its table exceeds 1",
        "Multiply them all by 100.",
        once_per=("source_id",),
    ),
    _unless("is_outside", "prevalence", "is outside its own interval", "Check all three."),
    _agreed("prevalence"),
]
MORTALITY = [
    *_year("year_start"),
    *_year("year_end", False),
    SEX,
    *_age("age_min"),
    *_age("age_max", False),
    *_number("mx", 0, 2, PER_PERSON),
    _agreed("mx"),
    *(
        Rule(column, expectation, cause, fix, once_per=("country",))
        for column, expectation, cause, fix in [
            ("age_min", between("youngest", None, 15), "starts too late", "Give ages from 15."),
            ("age_min", between("oldest", 80, None), "ends too early", "Give ages up to 80+."),
            ("age_min", between("age_gap", None, 0), "has a gap after it", "Add the next band."),
            ("year_start", between("year_gap", None, 0), "has a gap after it", "Add those years."),
            ("sex", between("num_sexes", 2, None), "lacks its counterpart", "Give each sex."),
        ]
    ),
]
DISEASE_RATES = [
    *_filled("country", "disease"),
    *_year("year"),
    *_choice("measure", MEASURES),
    SEX,
    *_age("age"),
    *_number("value", 0, 20, PER_PERSON),
    Rule("value", between("per_person", None, 1), "is more than 1 a person", PER_PERSON),
    _agreed("value"),
    Rule(
        "disease",
        among("has_measures", [True]),
        "lacks a measure",
        "Give incidence, prevalence, and death_rate or case_fatality.",
        once_per=("country", "disease"),
    ),
    Rule(
        "sex",
        among("has_sexes", [True]),
        "lacks its counterpart",
        "Give each sex, with zeros if it does not get the disease.",
        once_per=("country", "disease"),
    ),
]
RATIO = "Give the ratio to never smokers' risk."
RELATIVE_RISKS = [
    *_filled("disease"),
    *_choice("status", ("current", "former")),
    SEX,
    MIXED,
    *_age("age_min"),
    *_age("age_max", False),
    *_number("rr", 0.01, 1000, RATIO),
    *(rule for end in ("lower", "upper") for rule in _number(end, 0, 1000, RATIO, False)),
    _unless("is_outside", "rr", "does not fit its interval", "Give both ends around it, or none."),
    *_number("lag_years", 0, 30, "Give whole years.", False),
    _agreed("rr"),
    Rule("age_max", between("age_gap", 0, 0), "does not meet the next band", "Correct either."),
    Rule(
        "status",
        among("has_current", [True]),
        "has no row for current smokers beside it",
        "Add one.",
        once_per=("disease",),
    ),
]
RISK_DECAY = [
    *_filled("disease"),
    SEX,
    MIXED,
    *_age("age_min"),
    *_number("years_since_quit", 0, 100, "Give years."),
    *_number("remaining", 0, 1, "Give the share of the excess risk that is left."),
    _agreed("remaining"),
    _unless("is_alone", "disease", "has a curve of one point", "Check its names, or add another."),
]
TABLES = {
    "outside_estimates": ("Published estimates", ESTIMATES),
    "mortality": ("Death rates", MORTALITY),
    "disease_rates": ("Disease rates", DISEASE_RATES),
    "relative_risks": ("Relative risks", RELATIVE_RISKS),
    "risk_decay": ("Decay of risk", RISK_DECAY),
}
