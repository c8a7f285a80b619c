"""A run in a few lines, for the terminal and for Prefect's UI alike."""

from collections.abc import Sequence

from smokecast import sql
from smokecast.errors import Problem
from smokecast.results import InputSummary, Page, Table

MAX_PROBLEMS = 20  # of each cause


def inputs(summary: InputSummary) -> Page:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in summary.excluded.items())
    return [
        f"Surveys:   {summary.observations:,} rows kept (countries: {summary.countries}, "
        f"survey titles: {summary.surveys})",
        f"Excluded:  {sum(summary.excluded.values()):,} rows" + f" ({reasons})" * bool(reasons),
    ]


def problems(found: Sequence[Problem]) -> Page:
    groups: dict[tuple[str, str], list[Problem]] = {}
    for problem in found:
        groups.setdefault((problem.file, problem.cause if problem.row else ""), []).append(problem)
    page: Page = []
    for group in groups.values():
        page += map(_describe, group[:MAX_PROBLEMS])
        if len(group) > MAX_PROBLEMS:
            page.append(f"... and {len(group) - MAX_PROBLEMS:,} more like these")
    return page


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


def hardest_fits(connection: sql.Connection) -> Table:
    header = ["stage", "country", "sex", "max_rhat", "min_ess", "divergences", "attempts", "grade"]
    query = f"""
        select {", ".join(header)} from convergence
        order by stage desc, meets_standard, max_rhat desc limit 12
    """
    return Table(
        "The global fits, and the worst country fits", header, connection.execute(query).fetchall()
    )


def headline(connection: sql.Connection) -> Table:
    rows = connection.execute(sql.read("reading/headline")).fetchall()
    target, base_year, year = rows[0][:3]
    cells = [
        [
            name,
            f"{base:.1%}",
            f"{mean:.1%} ({100 * low:.1f}-{100 * high:.1f})",
            f"{chance:.0%}",
            count,
        ]
        for _, _, _, name, base, mean, low, high, chance, count in rows
    ]
    header = ["", str(base_year), str(year), f"P({target})", "on track"]
    return Table("Current use of any tobacco, both sexes, age-standardised", header, cells)


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}"
    return "" if value is None else str(value)


def _describe(problem: Problem) -> str:
    parts = {"sheet": problem.sheet, "row": problem.row, "column": problem.column}
    place = ", ".join([problem.file, *(f"{name} {at}" for name, at in parts.items() if at)])
    if problem.column is None:
        return f"{place}: {problem.cause}"
    return f"{place}: {repr(problem.value) if problem.value else 'the cell'} {problem.cause}"
