"""What the studies' pages show."""

import json
from typing import Any

import polars as pl

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.choices import AnalysisKind
from smokecast.reports.common.context import ReportContext, labelled
from smokecast.reports.common.packing import pack
from smokecast.reports.pages.checks import without_folders
from smokecast.reports.text import analysis_summary

TITLES: dict[AnalysisKind, str] = {
    "backtest": "Backtest",
    "compare": "Other estimates",
    "transitions": "Starting and quitting",
    "impact": "Health impact",
}


def page(context: ReportContext, kind: AnalysisKind) -> dict[str, Any]:
    analysis = context.studies[kind]
    own = {
        "backtest": _backtest,
        "compare": _compare,
        "transitions": _transitions,
        "impact": _impact,
    }[kind](context)
    return own | {
        "title": TITLES[kind],
        "study": analysis,
        "warnings": [without_folders(text, analysis) for text in analysis["warnings"]],
        "settings": json.loads(analysis["settings"]),
        "findings": analysis_summary.PAGES[kind](context.connection),
        "data": pack(own["data"]),
    }


def ever_with_transitions(context: ReportContext) -> list[str]:
    """The countries whose pages may show, or have shown, their rates."""
    return sql.column(context.connection, "select distinct country from transition_rates_history")


def country_section(
    context: ReportContext, country: str
) -> tuple[dict[str, Any] | None, dict[str, pl.DataFrame]]:
    """What a country's page says of its starting and quitting, and the rows of its charts."""
    if "transitions" not in context.studies:
        return None, {}
    parts = sql.records(context.connection, "from fall_parts where country = ?", country)
    if not parts:
        return None, {}
    by_sex: dict[str, dict[str, Any]] = {}
    for row in parts:
        text = analysis_summary.points(row["mean"], row["lower"], row["upper"])
        by_sex.setdefault(row["sex"], dict(row))[row["part"]] = text
    rates = context.read("transition_trends", country=country)
    rates = rates.with_columns(who=labelled("sex", formatting.SEXES))
    section = {
        "falls": list(by_sex.values()),
        "study": context.studies["transitions"],
        "has_death_rates": rates["has_death_rates"].all(),
    }
    return section, {"transitions": rates.drop("sex", "has_death_rates")}


def _backtest(context: ReportContext) -> dict[str, Any]:
    connection = context.connection
    by_horizon = connection.sql(
        "from backtest_scores where split = 'all cutoffs' and breakdown = 'horizon'"
    ).pl()
    panels = {"absolute_error": "Mean absolute error", "interval_score": "Interval score"}
    horizons = by_horizon.unpivot(list(panels), index=["method", "part"]).select(
        "part", "value", labelled("method", formatting.METHODS), panel=labelled("variable", panels)
    )
    tables = [
        analysis_summary.scores(connection, "horizon", "By years after the cutoff", "years"),
        analysis_summary.scores(connection, "region", "By region", "region"),
    ]
    return {"data": {"horizons": horizons}, "tables": [each for each in tables if each.rows]}


def _compare(context: ReportContext) -> dict[str, Any]:
    pairs = context.connection.sql("from comparison").pl()
    indicator = pl.format("{} {}", "definition", "product").replace_strict(formatting.INDICATORS)
    pairs = pairs.select(
        *("area_name", "sex", "mean", "their_mean"),
        survey_year="year",
        panel=pl.format("{}, {}", indicator, "weighting"),
    ).sort("panel", "area_name", "sex", "survey_year")
    target = context.goals[0].year
    years = sorted(set(pairs["survey_year"]), key=lambda year: (year != target, -year))
    sexes = [(sex, label) for sex, label in formatting.SEXES.items() if sex in pairs["sex"]]
    return {"data": {"theirs": pairs}, "years": years, "sexes": sexes}


def _transitions(context: ReportContext) -> dict[str, Any]:
    falls = sql.records(context.connection, sql.read("reading/falls"))
    rows = analysis_summary.decomposition_table(falls).rows if falls else []
    pages = [context.pages[row["country"]] for row in falls]
    return {"data": {}, "falls": falls, "rows": list(zip(pages, rows, strict=True))}


def _impact(context: ReportContext) -> dict[str, Any]:
    """Every table has a column `place`, by which the reader's choice of country filters it."""

    def read(name: str) -> pl.DataFrame:
        return context.read(name).rename({"country": "place"})

    codes = sql.column(
        context.connection, "select distinct country from life_expectancy order by 1"
    )
    tables = {name: read(name) for name in ("scenario_paths", "scenario_gains", "validation")}
    tables["validation"] = (
        tables["validation"].with_columns(who=labelled("sex", formatting.SEXES)).drop("sex")
    )
    return {"data": tables, "places": [(code, context.names.get(code, code)) for code in codes]}
