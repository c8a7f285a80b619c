"""Each study in a few tables, for the terminal, Prefect's UI and the report alike."""

import json
from collections.abc import Callable
from typing import Any

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.choices import AnalysisKind
from smokecast.reports.text.page import Page, TextTable
from smokecast.storage import analysis_registry

SHOWN = 15
SCORES = ["error", "bias", "coverage", "width", "interval score"]


def backtest(connection: sql.Connection) -> Page:
    """In percentage points, but for the coverage."""
    tables = [
        scores(connection, "all", "Forecasts of every row that was left out, in percentage points"),
        scores(connection, "last value", "Of the rows that have an earlier value"),
    ]
    return [table for table in tables if table.rows]


def scores(
    connection: sql.Connection, breakdown: str, title: str, part: str | None = None
) -> TextTable:
    """A table with a column named `part` shows the cutoffs only together."""
    query = sql.read(
        "reading/scores", breakdown=breakdown, methods=formatting.METHODS, is_brief=part is not None
    )
    rows = []
    for split, group, method, count, error, bias, *interval in connection.sql(query).fetchall():
        coverage, *others = interval
        spread = (
            ["", "", ""] if coverage is None else [f"{coverage:.1%}", *map("{:.1f}".format, others)]
        )
        keys = [split, *[group] * bool(part), formatting.METHODS[method]]
        rows.append([*keys, f"{count:,}", f"{error:.2f}", f"{bias:.2f}", *spread])
    return TextTable(title, ["split", *filter(None, [part]), "method", "rows", *SCORES], rows)


def compare(connection: sql.Connection) -> Page:
    overall = """
        select definition || ' ' || product, weighting, count(*), avg(difference),
            avg(abs(difference)), avg(is_inside::integer)
        from comparison group by all order by all
    """
    rows = [
        [formatting.INDICATORS[name], weighting, f"{count:,}", *_points(bias, gap), f"{inside:.0%}"]
        for name, weighting, count, bias, gap, inside in connection.sql(overall).fetchall()
    ]
    header = ["", "weighting", "pairs", "ours less theirs", "mean gap", "in our interval"]

    largest = [
        [
            row["area_name"],
            row["sex"],
            row["year"],
            f"{formatting.INDICATORS[row['indicator']]}, {row['weighting']}",
            formatting.percent(row["their_mean"]),
            _share(row["mean"], row["lower"], row["upper"]),
            row["last_survey"] or "none",
        ]
        for row in sql.records(connection, sql.read("reading/disagreements", shown=SHOWN))
    ]
    columns = ["country", "sex", "year", "indicator", "theirs", "ours", "our last survey"]
    return [
        TextTable("Their estimates against ours, in percentage points", header, rows),
        TextTable("The largest disagreements, one for each country", columns, largest),
    ]


def transitions(connection: sql.Connection) -> Page:
    query = """
        select count(*), count(*) filter (is_converged),
            (select avg(abs(mean - observed)) from transition_fitted)
        from transition_fits
    """
    ((fits, converged, miss),) = connection.sql(query).fetchall()
    page: Page = [f"{converged} of {fits} fits converged."]
    if miss is not None:
        page.append(f"They miss a survey row by {100 * miss:.1f} percentage points on average.")
    falls = sql.records(connection, sql.read("reading/falls"))
    return [*page, decomposition_table(falls, SHOWN)] if falls else page


def decomposition_table(falls: list[dict[str, Any]], most: int | None = None) -> TextTable:
    """Of rows of reading/falls.sql."""
    title = (
        f"The fall in current smoking from {falls[0]['base_year']} to {falls[0]['year']}, "
        "both sexes, age-standardised, in points"
    )
    rows = [
        [
            row["area_name"],
            *(points(*row[part]) for part in ("total", "uptake", "quitting")),
            "yes" if row["has_age_bands"] else "no",
        ]
        for row in falls[:most]
    ]
    if len(rows) < len(falls):
        title += f": the first {len(rows)} of {len(falls)} countries"
    return TextTable(title, ["", "fall", "fewer starting", "more quitting", "surveys by age"], rows)


def impact(connection: sql.Connection) -> Page:
    query = """
        from impact_totals join areas on area = country
        where sex = 'both' and (disease = 'all_cause' or measure = 'cases')
        order by area_name, scenario, disease != 'all_cause', disease, measure
    """
    totals, page = sql.records(connection, query), list[str | TextTable]()
    labels = {"deaths": "deaths prevented or postponed", "life_years": "years of life gained"}
    scenarios = json.loads(analysis_registry.current(connection)["impact"]["settings"])["scenarios"]
    starts = {each["name"]: each.get("start") for each in scenarios}
    rows = [
        [
            row["area_name"],
            row["scenario"],
            starts[row["scenario"]],
            labels.get(row["measure"], f"cases of {row['disease']} prevented or postponed"),
            "{} ({} to {})".format(
                *(formatting.people(row[end]) for end in ("mean", "lower", "upper"))
            ),
        ]
        for row in totals
    ]
    if totals:
        title = f"Against the baseline, {totals[0]['first_year']} to {totals[0]['last_year']}"
        page.append(
            TextTable(title, ["country", "scenario", "from", "gain", "mean (95% interval)"], rows)
        )

    query = "from life_expectancy join areas on area = country order by area_name, sex desc"
    figures = ("{never:.1f}", "{smokers:.1f}", "{gap:.1f} ({lower:.1f} to {upper:.1f})")
    rows = [
        [row["area_name"], row["sex"], *(figure.format(**row) for figure in figures)]
        for row in sql.records(connection, query)
    ]
    header = ["country", "sex", "never smokers", "lifelong smokers", "gap"]
    query = """
        select count(*), count(*) filter (abs(simulated - target) <= tolerance),
            count(*) filter (not is_met)
        from impact_validation
    """
    ((checks, near, missed),) = connection.sql(query).fetchall()
    return [
        *page,
        TextTable("Years left to live at 35", header, rows),
        f"Of {checks:,} checks of the baseline against its inputs, {near:,} are within tolerance, "
        f"{checks - near - missed:,} are too noisy to judge, and {missed:,} fail.",
    ]


def points(mean: float, lower: float, upper: float) -> str:
    return "{} ({} to {})".format(*_points(mean, lower, upper))


def _points(*shares: float) -> list[str]:
    return [f"{100 * share:z.1f}" for share in shares]


def _share(mean: float, lower: float, upper: float) -> str:
    return f"{formatting.percent(mean)} ({formatting.span(lower, upper)})"


PAGES: dict[AnalysisKind, Callable[[sql.Connection], Page]] = {
    "backtest": backtest,
    "compare": compare,
    "transitions": transitions,
    "impact": impact,
}
