"""Summarises each analysis in a few tables, for the terminal, Prefect's UI and the report."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.choices import AnalysisKind
from smokecast.reports.text import change_summary
from smokecast.reports.text.page import Page, TextTable
from smokecast.reports.text.wording import WORLDWIDE, Wording
from smokecast.storage import analysis_registry

SHOWN = 15
DEFAULT_INTERVAL = 0.95  # the level of an older analysis, which recorded none
SCORES = ["absolute error", "bias", "coverage", "width", "interval score"]


def backtest(connection: sql.Connection) -> Page:
    """Summarise the backtest's scores of rows and of changes."""
    changes = change_summary.page(connection, Wording.of(connection))
    return [*backtest_scope(connection), *row_scores(connection), *changes]


def backtest_scope(connection: sql.Connection) -> Page:
    """Name the survey files whose rows were scored, if `--score-only` chose them."""
    settings = json.loads(analysis_registry.current(connection)["backtest"]["settings"])
    if not (files := settings.get("score_only")):
        return []
    # A report may be passed on, so it names no folders.
    names = ", ".join(Path(file).name for file in files)
    return [f"Only the rows of {names} are scored. The models were fitted to every survey file."]


def row_scores(connection: sql.Connection) -> Page:
    """Tabulate the scores of rows, which are in percentage points except for coverage."""
    tables = [
        scores(connection, "all", "Forecasts of all held-out rows, in percentage points"),
        scores(
            connection, "last value", "Forecasts of the rows that have an earlier observed value"
        ),
    ]
    return [table for table in tables if table.rows]


def scores(
    connection: sql.Connection, breakdown: str, title: str, part: str | None = None
) -> TextTable:
    """Tabulate one breakdown of the backtest's scores.

    If `part` is given, it heads a column for the breakdown's groups, and the cutoffs are shown only
    together.
    """
    query = sql.read(
        "reading/scores", breakdown=breakdown, methods=formatting.METHODS, is_brief=part is not None
    )
    rows, methods = [], Wording.of(connection).methods
    for split, group, method, count, error, bias, *interval in connection.sql(query).fetchall():
        coverage, *others = interval
        spread = (
            ["", "", ""] if coverage is None else [f"{coverage:.1%}", *map("{:.1f}".format, others)]
        )
        keys = [split, *([group] if part else []), methods[method]]
        rows.append([*keys, f"{count:,}", f"{error:.2f}", f"{bias:.2f}", *spread])
    return TextTable(title, ["split", *filter(None, [part]), "method", "rows", *SCORES], rows)


def compare(connection: sql.Connection) -> Page:
    """Summarise the differences from the external estimates, and list the largest."""
    overall = """
        select definition || ' ' || product, weighting, count(*), avg(difference),
            avg(abs(difference)), avg(is_inside::integer)
        from comparison group by all order by all
    """
    rows = [
        [
            formatting.INDICATORS[name],
            weighting,
            f"{count:,}",
            *_points(bias, error),
            f"{inside:.0%}",
        ]
        for name, weighting, count, bias, error, inside in connection.sql(overall).fetchall()
    ]
    header = [
        "",
        "weighting",
        "pairs",
        "mean difference",
        "mean absolute difference",
        "in our interval",
    ]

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
    noun = Wording.of(connection).nouns.singular
    columns = [noun, "sex", "year", "indicator", "external", "smokecast", "our last survey"]
    return [
        TextTable("smokecast minus the external estimates, in percentage points", header, rows),
        TextTable(f"The largest disagreements, one for each {noun}", columns, largest),
    ]


def transitions(connection: sql.Connection) -> Page:
    """Summarise the transition fits, and the decomposition of each country's reduction."""
    query = """
        select count(*), count(*) filter (is_converged),
            (select avg(abs(mean - observed)) from transition_fitted)
        from transition_fits
    """
    ((fits, converged, error),) = connection.sql(query).fetchall()
    page: Page = [f"{converged} of {fits} fits converged."]
    if error is not None:
        page.append(f"Their mean absolute error is {100 * error:.1f} percentage points.")
    decomposition = sql.records(connection, sql.read("reading/decomposition"))
    interval = interval_label(analysis_registry.current(connection)["transitions"])
    if decomposition:
        wording = Wording.of(connection)
        page.append(decomposition_table(decomposition, SHOWN, interval=interval, wording=wording))
    return page


def decomposition_table(
    decomposition: list[dict[str, Any]],
    most: int | None = None,
    *,
    interval: str,
    wording: Wording = WORLDWIDE,
) -> TextTable:
    """Tabulate the first `most` rows of reading/decomposition.sql, whose `interval` is named."""
    first = decomposition[0]
    title = (
        f"Reduction in current smoking from {first['base_year']} to {first['year']}, "
        f"both sexes, age-standardised, in percentage points ({interval})"
    )
    rows = [
        [
            row["area_name"],
            *(points(*row[part]) for part in ("total", "initiation", "cessation")),
            "yes" if row["has_age_bands"] else "no",
        ]
        for row in decomposition[:most]
    ]
    if len(rows) < len(decomposition):
        title += f": the first {len(rows)} of {len(decomposition)} {wording.nouns.plural}"
    return TextTable(
        title, ["", "reduction", "lower initiation", "higher cessation", "surveys by age"], rows
    )


def impact(connection: sql.Connection) -> Page:
    """Summarise each scenario's health impact, life expectancy and the baseline's validation."""
    query = """
        from impact_totals join areas on area = country
        where sex = 'both' and (disease = 'all_cause' or measure = 'cases')
        order by area_name, scenario, disease != 'all_cause', disease, measure
    """
    totals, page = sql.records(connection, query), list[str | TextTable]()
    labels = {"deaths": "deaths averted", "life_years": "life-years gained"}
    analysis = analysis_registry.current(connection)["impact"]
    interval = interval_label(analysis)
    scenarios = json.loads(analysis["settings"])["scenarios"]
    starts = {each["name"]: each.get("start") for each in scenarios}
    rows = [
        [
            row["area_name"],
            row["scenario"],
            starts[row["scenario"]],
            labels.get(row["measure"], f"cases of {row['disease']} averted"),
            "{} ({} to {})".format(
                *(formatting.people(row[end]) for end in ("mean", "lower", "upper"))
            ),
        ]
        for row in totals
    ]
    noun = Wording.of(connection).nouns.singular
    if totals:
        title = f"Against the baseline, {totals[0]['first_year']} to {totals[0]['last_year']}"
        header = [noun, "scenario", "from", "outcome", f"mean ({interval})"]
        page.append(TextTable(title, header, rows))

    query = "from life_expectancy join areas on area = country order by area_name, sex desc"
    figures = ("{never:.1f}", "{smokers:.1f}", "{gap:.1f} ({lower:.1f} to {upper:.1f})")
    rows = [
        [row["area_name"], row["sex"], *(figure.format(**row) for figure in figures)]
        for row in sql.records(connection, query)
    ]
    header = [noun, "sex", "never smokers", "lifelong smokers", f"difference ({interval})"]
    query = """
        select count(*), count(*) filter (abs(simulated - target) <= tolerance),
            count(*) filter (not is_met)
        from impact_validation
    """
    ((checks, passed, failed),) = connection.sql(query).fetchall()
    return [
        *page,
        TextTable("Life expectancy at age 35, in years", header, rows),
        f"Of {checks:,} checks of the baseline against its inputs, "
        f"{passed:,} are within tolerance, "
        f"{checks - passed - failed:,} are too noisy to judge, and {failed:,} fail.",
    ]


def interval_label(analysis: dict[str, Any]) -> str:
    """Name the intervals of the transitions or the impact, given its row of `studies`."""
    level = json.loads(analysis["settings"]).get("interval", DEFAULT_INTERVAL)
    kind = "uncertainty" if analysis["kind"] == "impact" else "credible"
    return formatting.interval_label(level, kind)


def points(mean: float, lower: float, upper: float) -> str:
    """Format a proportion and its interval in percentage points."""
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
