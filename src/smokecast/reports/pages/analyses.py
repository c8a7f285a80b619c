"""The contents of the analyses' pages."""

import json
from typing import Any

import polars as pl

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.choices import AnalysisKind
from smokecast.reports.common.context import ReportContext, labelled
from smokecast.reports.common.packing import pack
from smokecast.reports.pages import backtest
from smokecast.reports.pages.checks import without_folders
from smokecast.reports.text import analysis_summary

TITLES: dict[AnalysisKind, str] = {
    "backtest": "Backtest",
    "compare": "Other estimates",
    "transitions": "Initiation and cessation",
    "impact": "Health impact",
}


def page(context: ReportContext, kind: AnalysisKind) -> dict[str, Any]:
    """Return the template variables for one analysis's page."""
    analysis = context.analyses[kind]
    specific = {
        "backtest": backtest.page,
        "compare": _compare,
        "transitions": _transitions,
        "impact": _impact,
    }[kind](context)
    return specific | {
        "title": TITLES[kind],
        "analysis": analysis,
        "warnings": [without_folders(text, analysis) for text in analysis["warnings"]],
        "settings": json.loads(analysis["settings"]),
        "findings": analysis_summary.PAGES[kind](context.connection),
        "data": pack(specific["data"]),
    }


def ever_with_transitions(context: ReportContext) -> list[str]:
    """List the countries whose pages show transition rates now, or may have shown them before."""
    return sql.column(context.connection, "select distinct country from transition_rates_history")


def country_section(
    context: ReportContext, country: str
) -> tuple[dict[str, Any] | None, dict[str, pl.DataFrame]]:
    """Return a country page's section on initiation and cessation, and the rows of its charts.

    The section is None if the country has no transition rates.
    """
    if "transitions" not in context.analyses:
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
        "decomposition": list(by_sex.values()),
        "analysis": context.analyses["transitions"],
        "interval": analysis_summary.interval_label(context.analyses["transitions"]),
        "has_death_rates": rates["has_death_rates"].all(),
    }
    return section, {"transitions": rates.drop("sex", "has_death_rates")}


def _compare(context: ReportContext) -> dict[str, Any]:
    """Return the pairs of external and published estimates, and the years and sexes to offer."""
    pairs = context.connection.sql("from comparison").pl()
    indicator = pl.format("{} {}", "definition", "product").replace_strict(formatting.INDICATORS)
    pairs = pairs.select(
        *("area_name", "sex", "mean", "their_mean"),
        survey_year="year",
        panel=pl.format("{}, {}", indicator, "weighting"),
    ).sort("panel", "area_name", "sex", "survey_year")
    target_year = context.targets[0].year
    years = sorted(set(pairs["survey_year"]), key=lambda year: (year != target_year, -year))
    sexes = [(sex, label) for sex, label in formatting.SEXES.items() if sex in pairs["sex"]]
    return {"data": {"comparison": pairs}, "years": years, "sexes": sexes}


def _transitions(context: ReportContext) -> dict[str, Any]:
    """Return the decomposition of each country's reduction, with links to the countries' pages."""
    decomposition = sql.records(context.connection, sql.read("reading/decomposition"))
    interval = analysis_summary.interval_label(context.analyses["transitions"])
    rows = (
        analysis_summary.decomposition_table(decomposition, interval=interval).rows
        if decomposition
        else []
    )
    pages = [context.pages[row["country"]] for row in decomposition]
    return {
        "data": {},
        "decomposition": decomposition,
        "rows": list(zip(pages, rows, strict=True)),
        "interval": interval,
    }


def _impact(context: ReportContext) -> dict[str, Any]:
    """Return the impact's tables. The reader's choice of country filters their column `place`."""

    def read(name: str) -> pl.DataFrame:
        return context.read(name).rename({"country": "place"})

    codes = sql.column(
        context.connection, "select distinct country from life_expectancy order by 1"
    )
    tables = {name: read(name) for name in ("scenario_paths", "scenario_impacts", "validation")}
    tables["validation"] = (
        tables["validation"].with_columns(who=labelled("sex", formatting.SEXES)).drop("sex")
    )
    return {
        "data": tables,
        "places": [(code, context.names.get(code, code)) for code in codes],
        "interval": analysis_summary.interval_label(context.analyses["impact"]),
    }
