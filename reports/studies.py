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
    own = {
        "backtest": _backtest,
        "compare": _compare,
        "transitions": _transitions,
        "impact": _impact,
    }[kind](edition)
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


def of_country(
    edition: Edition, country: str
) -> tuple[dict[str, Any] | None, dict[str, pl.DataFrame]]:
    """What a country's page says of its starting and quitting, and the rows of its charts."""
    if "transitions" not in edition.studies:
        return None, {}
    parts = sql.records(edition.connection, "from fall_parts where country = ?", country)
    if not parts:
        return None, {}
    by_sex: dict[str, dict[str, Any]] = {}
    for row in parts:
        text = findings.points(row["mean"], row["lower"], row["upper"])
        by_sex.setdefault(row["sex"], dict(row))[row["part"]] = text
    rates = edition.read("transition_trends", country=country)
    rates = rates.with_columns(who=labelled("sex", wording.SEXES))
    section = {
        "falls": list(by_sex.values()),
        "study": edition.studies["transitions"],
        "has_death_rates": rates["has_death_rates"].all(),
    }
    return section, {"transitions": rates.drop("sex", "has_death_rates")}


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


def _transitions(edition: Edition) -> dict[str, Any]:
    falls = sql.records(edition.connection, sql.read("reading/falls"))
    rows = findings.fall_table(falls).rows if falls else []
    pages = [edition.pages[row["country"]] for row in falls]
    return {"data": {}, "falls": falls, "rows": list(zip(pages, rows, strict=True))}


def _impact(edition: Edition) -> dict[str, Any]:
    """Every table has a column `place`, by which the reader's choice of country filters it."""

    def read(name: str) -> pl.DataFrame:
        return edition.read(name).rename({"country": "place"})

    codes = sql.column(
        edition.connection, "select distinct country from life_expectancy order by 1"
    )
    tables = {name: read(name) for name in ("scenario_paths", "scenario_gains", "validation")}
    tables["validation"] = (
        tables["validation"].with_columns(who=labelled("sex", wording.SEXES)).drop("sex")
    )
    return {"data": tables, "places": [(code, edition.names.get(code, code)) for code in codes]}
