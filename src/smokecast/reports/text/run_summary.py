"""A run in a few lines, for the terminal and for Prefect's UI alike."""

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
    return "The inputs can be used." + f" {formatting.SIMULATED}." * summary.is_simulated


def inputs(summary: InputSummary) -> Page:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in summary.excluded.items())
    return [
        f"Surveys:   {summary.observations:,} rows kept (countries: {summary.countries}, "
        f"survey titles: {summary.surveys})",
        f"Excluded:  {sum(summary.excluded.values()):,} rows" + f" ({reasons})" * bool(reasons),
    ]


def problems(error: InputError) -> Page:
    """The first few of each cause."""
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
        page.append("Mend these rows, or set them aside with --skip-invalid.")
    return page + listing(error.listing)


def listing(page: Path | str | None) -> Page:
    return [f"All problems: {page}, and {Path(page).stem}.csv beside it"] if page else []


def warnings(texts: Sequence[str]) -> Page:
    return [f"Warning: {text}" for text in texts]


def convergence(connection: sql.Connection) -> Page:
    fits = "select count(*), count(*) filter (meets_standard), max(max_rhat) from convergence"
    ((num_fits, good_fits, rhat),) = connection.execute(fits).fetchall()
    series = "select count(*), count(*) filter (is_converged) from series_convergence"
    ((num_series, good_series),) = connection.execute(series).fetchall()
    return [
        f"Fits:      {good_fits} of {num_fits} meet the sampler's standard; worst R-hat {rhat:.3f}",
        f"Series:    {good_series:,} of {num_series:,} converged",
    ]


def hardest_fits(connection: sql.Connection) -> TextTable:
    header = ["stage", "country", "sex", "max_rhat", "min_ess", "divergences", "attempts", "grade"]
    query = f"""
        select {", ".join(header)} from convergence
        order by stage desc, meets_standard, max_rhat desc limit 12
    """
    return TextTable(
        "The global fits, and the worst country fits", header, connection.execute(query).fetchall()
    )


def headline(connection: sql.Connection) -> TextTable:
    sql.define(connection, "is_headline")
    rows = connection.execute(sql.read("reading/headline")).fetchall()
    target, base_year, year = rows[0][:3]
    cells = [
        [
            name,
            f"{base:.1%}",
            f"{mean:.1%} ({100 * low:.1f}-{100 * high:.1f})",
            formatting.probability(chance),
            count,
        ]
        for _, _, _, name, base, mean, low, high, chance, count in rows
    ]
    header = ["", str(base_year), str(year), f"P({target})", "on track"]
    return TextTable("Current use of any tobacco, both sexes, age-standardised", header, cells)


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}"
    return "" if value is None else str(value)


def _describe(problem: Problem) -> str:
    parts = {"sheet": problem.sheet, "row": problem.row, "column": problem.column}
    place = ", ".join([problem.file, *(f"{name} {at}" for name, at in parts.items() if at)])
    value = repr(problem.value[:80]) if problem.value else "the cell"
    return f"{place}: {f'{value} ' * bool(problem.column)}{problem.cause}. {problem.fix}"
