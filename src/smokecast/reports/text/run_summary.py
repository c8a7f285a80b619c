"""Summarises a run in a few lines, for the terminal and Prefect's UI."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.errors import InputError
from smokecast.core.results import InputSummary
from smokecast.reports.text import model_notice, problem_groups, verdicts
from smokecast.reports.text.page import Page, TextTable
from smokecast.reports.text.wording import Wording

MAX_PROBLEMS = 20  # of each cause
MAX_CONFLICTS = 40  # countries


def accepted(summary: InputSummary) -> str:
    """Say that the inputs passed their checks, and whether they are simulated."""
    caveat = f" {formatting.SIMULATED}." if summary.is_simulated else ""
    return f"The inputs can be used.{caveat}"


def inputs(summary: InputSummary) -> Page:
    """Count the survey rows that were kept, and those excluded for each reason."""
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in summary.excluded.items())
    return [
        f"Surveys:   {summary.observations:,} rows kept ({summary.plural}: {summary.countries}, "
        f"survey titles: {summary.surveys})",
        f"Excluded:  {sum(summary.excluded.values()):,} rows"
        + (f" ({reasons})" if reasons else ""),
    ]


def interpretation(summary: InputSummary) -> Page:
    """Say how the files, their columns and their words were read."""
    lines = [f"  {line}" for line in summary.interpretation]
    return ["", "How the inputs were read:", *lines, ""] if lines else []


def problems(error: InputError) -> Page:
    """List the first few input problems of each cause, and say where the rest are."""
    page: Page = []
    for group in problem_groups.grouped(error.problems):
        label, most = ("Warning", 3) if group[0].severity == "warning" else ("Error", MAX_PROBLEMS)
        page += ["", f"{label}: {problem_groups.heading(group)}"]
        page += [f"  {problem_groups.describe(problem)}" for problem in group[:most]]
        if len(group) > most:
            page.append(f"  The full list has {len(group) - most:,} more like these.")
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
    header = ["stage", "country", "sex", "max_rhat", "min_ess", "divergences", "attempts"]
    # The column `grade` looks at R-hat alone, and may be excellent in a fit that cannot be trusted.
    query = f"""
        select {", ".join(header)}, if(meets_standard, grade, 'misses the criteria')
        from convergence
        order by stage desc, meets_standard, max_rhat desc limit 12
    """
    say = Wording.of(connection).say
    rows = [(say(stage), *cells) for stage, *cells in connection.execute(query).fetchall()]
    title = say("The global fits, and the worst country fits")
    return TextTable(title, [*map(say, header), "grade"], rows)


def results(connection: sql.Connection) -> Page:
    """Give the headline table, the targets that have passed, and the warnings about trends."""
    wording = Wording.of(connection)
    page: Page = [headline(connection)._replace(has_footnotes=True)]
    for goal in sql.records(connection, sql.read("reading/dated_goals")):
        if goal["is_past"]:
            page += _passed(goal, _outcomes(connection, goal, wording), wording)
    return [*page, *conflicts(connection), *filter(None, [model_notice.notice(connection)])]


def headline(connection: sql.Connection) -> TextTable:
    """Tabulate the headline indicator, and who is on track for the leading target."""
    goals = sql.records(connection, sql.read("reading/dated_goals"))
    goal = next(each for each in goals if each["is_leading"])
    wording = Wording.of(connection)
    rows = _outcomes(connection, goal, wording)
    has_world = rows[0]["level"] == "world"
    cells = []
    for row in rows:
        chance = formatting.probability(row["probability"])
        if has_world:
            counts = [_on_track(row), row["without_trend_data"]]
            ending = [chance if row["has_trend_data"] else "too few surveys", *counts]
        else:
            verdict = verdicts.verdict(row, goal["is_past"])
            ending = [chance, verdict.lower(), verdicts.surveys(row).lower()]
        level = f"{row['mean']:.1%} ({100 * row['lower']:.1f}-{100 * row['upper']:.1f})"
        cells.append([row["area_name"], f"{row['base_mean']:.1%}", level, *ending])
    counted = ["were on track" if goal["is_past"] else "on track", formatting.TOO_FEW.lower()]
    header = ["", str(rows[0]["base_year"]), str(goal["year"]), f"P({goal['target']})"]
    header += counted if has_world else ["verdict", "rests on"]
    names = formatting.INDICATORS | {"current any": "Current use of any tobacco"}
    return TextTable(f"{names[wording.indicator]}, both sexes, age-standardised", header, cells)


def conflicts(connection: sql.Connection) -> Page:
    """Name the countries whose fitted change conflicts with one of their own survey series."""
    query = """
        select area_name, bool_or(is_in_conflict) from trend_checks
        group by area, area_name order by strip_accents(area_name)
    """
    checked = connection.execute(query).fetchall()
    if not checked:
        return ["Trends:    no survey was repeated, so no fitted change could be checked."]
    names = [name for name, is_in_conflict in checked if is_in_conflict]
    listed = f": {formatting.name_some(names, MAX_CONFLICTS)}" if names else ""
    noun = Wording.of(connection).nouns.singular
    return [
        f"Trends:    the fitted change conflicts with the {noun}'s own surveys in {len(names)} "
        f"of {len(checked)} with a repeated survey{listed}. See the table trend_checks."
    ]


def _outcomes(
    connection: sql.Connection, goal: dict[str, Any], wording: Wording
) -> list[dict[str, Any]]:
    """Return the headline indicator's results for one row of reading/dated_goals.sql."""
    query = sql.read("reading/headline", number=goal["number"], indicator=wording.indicator)
    return sql.records(connection, query)


def _on_track(outcome: dict[str, Any]) -> str:
    """Count an area's countries that are on track and whose surveys can show it."""
    return f"{outcome['on_track_with_trend_data']} of {outcome['countries']}"


def _passed(goal: dict[str, Any], outcomes: list[dict[str, Any]], wording: Wording) -> Page:
    """Say in the past tense who was on track for a target whose year has passed."""
    first = outcomes[0]
    if first["level"] == "world":
        result = (
            f"{_on_track(first)} {wording.nouns.plural} were on track, and "
            f"{first['without_trend_data']} had too few surveys to say"
        )
    else:
        result = formatting.name_some(
            [f"{each['area_name']} ({verdicts.verdict(each, True).lower()})" for each in outcomes]
        )
    return [f"Passed:    {goal['target']} was due in {goal['year']}: {result}."]


def cell(value: object) -> str:
    """Format a table cell, with floats rounded and None left blank."""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}"
    return "" if value is None else str(value)
