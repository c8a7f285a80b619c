"""Summarises a run in a few lines, for the terminal and Prefect's UI."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.errors import InputError, Problem
from smokecast.core.results import InputSummary
from smokecast.reports.text.page import Page, TextTable

MAX_PROBLEMS = 20  # of each cause


def accepted(summary: InputSummary) -> str:
    """Say that the inputs passed their checks, and whether they are simulated."""
    caveat = f" {formatting.SIMULATED}." if summary.is_simulated else ""
    return f"The inputs can be used.{caveat}"


def inputs(summary: InputSummary) -> Page:
    """Count the survey rows that were kept, and those excluded for each reason."""
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in summary.excluded.items())
    return [
        f"Surveys:   {summary.observations:,} rows kept (countries: {summary.countries}, "
        f"survey titles: {summary.surveys})",
        f"Excluded:  {sum(summary.excluded.values()):,} rows"
        + (f" ({reasons})" if reasons else ""),
    ]


def problems(error: InputError) -> Page:
    """List the first few input problems of each cause, and say where the rest are."""
    page: Page = []
    for (severity, cause), each in groupby(error.problems, lambda it: (it.severity, it.cause)):
        group = list(each)
        page += [
            "",
            f"{'Warning' if severity == 'warning' else 'Error'}: ... {cause} ({len(group):,})",
        ]
        most = MAX_PROBLEMS if severity != "warning" else 3
        page += [f"  {_describe(problem)}" for problem in group[:most]]
        if len(group) > most:
            page.append(f"  ... and {len(group) - most:,} more like these")
    if page:
        page.append("")
    severities = {problem.severity for problem in error.problems} - {"warning"}
    if severities == {"error"}:
        page.append("Correct these rows, or exclude them with --skip-invalid.")
    return page + listing(error.listing)


def listing(page: Path | str | None) -> Page:
    """Point to the full list of input problems, if one was written."""
    return [f"All problems: {page}, and {Path(page).stem}.csv beside it"] if page else []


def warnings(texts: Sequence[str]) -> Page:
    """Prefix each text with "Warning:"."""
    return [f"Warning: {text}" for text in texts]


def convergence(connection: sql.Connection) -> Page:
    """Count the fits that meet the convergence criteria, and the series that converged."""
    fits = "select count(*), count(*) filter (meets_standard), max(max_rhat) from convergence"
    ((num_fits, good_fits, rhat),) = connection.execute(fits).fetchall()
    series = "select count(*), count(*) filter (is_converged) from series_convergence"
    ((num_series, good_series),) = connection.execute(series).fetchall()
    return [
        f"Fits:      {good_fits} of {num_fits} meet the convergence criteria; "
        f"worst R-hat {rhat:.3f}",
        f"Series:    {good_series:,} of {num_series:,} converged",
    ]


def hardest_fits(connection: sql.Connection) -> TextTable:
    """Tabulate the diagnostics of the global fits and of the worst country fits."""
    header = ["stage", "country", "sex", "max_rhat", "min_ess", "divergences", "attempts", "grade"]
    query = f"""
        select {", ".join(header)} from convergence
        order by stage desc, meets_standard, max_rhat desc limit 12
    """
    return TextTable(
        "The global fits, and the worst country fits", header, connection.execute(query).fetchall()
    )


def headline(connection: sql.Connection) -> TextTable:
    """Tabulate the headline indicator and the probability of meeting the first target."""
    sql.define(connection, "is_headline")
    rows = connection.execute(sql.read("reading/headline")).fetchall()
    target, base_year, year = rows[0][:3]
    cells = [
        [
            name,
            f"{base:.1%}",
            f"{mean:.1%} ({100 * low:.1f}-{100 * high:.1f})",
            formatting.probability(probability),
            count,
        ]
        for _, _, _, name, base, mean, low, high, probability, count in rows
    ]
    header = ["", str(base_year), str(year), f"P({target})", "on track"]
    return TextTable("Current use of any tobacco, both sexes, age-standardised", header, cells)


def cell(value: object) -> str:
    """Format a table cell, with floats rounded and None left blank."""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}"
    return "" if value is None else str(value)


def _describe(problem: Problem) -> str:
    """Describe one problem in a line: its place, the value, the cause and the remedy."""
    parts = {"sheet": problem.sheet, "row": problem.row, "column": problem.column}
    place = ", ".join([problem.file, *(f"{name} {at}" for name, at in parts.items() if at)])
    value = repr(problem.value[:80]) if problem.value else "the cell"
    subject = f"{value} " if problem.column else ""
    return f"{place}: {subject}{problem.cause}. {problem.fix}"
