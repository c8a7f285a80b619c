"""What the studies' pages show."""

import json
from typing import Any

import polars as pl

from smokecast import findings, sql, wording
from smokecast.reports.checks import without_folders
from smokecast.reports.edition import Edition, labelled
from smokecast.reports.packing import pack
from smokecast.vocabulary import StudyKind

TITLES: dict[StudyKind, str] = {
    "backtest": "Backtest",
    "compare": "Other estimates",
    "transitions": "Starting and quitting",
    "impact": "Health impact",
}


def page(edition: Edition, kind: StudyKind) -> dict[str, Any]:
    study = edition.studies[kind]
    own = {"backtest": _backtest, "compare": _compare}[kind](edition)
    return own | {
        "title": TITLES[kind],
        "study": study,
        "warnings": [without_folders(text, study) for text in study["warnings"]],
        "settings": json.loads(study["settings"]),
        "findings": findings.PAGES[kind](edition.connection),
        "data": pack(own["data"]),
    }


def ever_with_transitions(edition: Edition) -> list[str]:
    """The countries whose pages may show, or have shown, their rates."""
    return sql.column(edition.connection, "select distinct country from transition_rates_history")


def _backtest(edition: Edition) -> dict[str, Any]:
    connection = edition.connection
    by_horizon = connection.sql(
        "from backtest_scores where split = 'all cutoffs' and breakdown = 'horizon'"
    ).pl()
    panels = {"absolute_error": "Mean absolute error", "interval_score": "Interval score"}
    horizons = by_horizon.unpivot(list(panels), index=["method", "part"]).select(
        "part", "value", labelled("method", wording.METHODS), panel=labelled("variable", panels)
    )
    tables = [
        findings.scores(connection, "horizon", "By years after the cutoff", "years"),
        findings.scores(connection, "region", "By region", "region"),
    ]
    return {"data": {"horizons": horizons}, "tables": [each for each in tables if each.rows]}


def _compare(edition: Edition) -> dict[str, Any]:
    pairs = edition.connection.sql("from comparison").pl()
    indicator = pl.format("{} {}", "definition", "product").replace_strict(wording.INDICATORS)
    pairs = pairs.select(
        *("area_name", "sex", "mean", "their_mean"),
        survey_year="year",
        panel=pl.format("{}, {}", indicator, "weighting"),
    ).sort("panel", "area_name", "sex", "survey_year")
    target = edition.goals[0].year
    years = sorted(set(pairs["survey_year"]), key=lambda year: (year != target, -year))
    sexes = [(sex, label) for sex, label in wording.SEXES.items() if sex in pairs["sex"]]
    return {"data": {"theirs": pairs}, "years": years, "sexes": sexes}
