"""Each study in a few tables, for the terminal, Prefect's UI and the report alike."""

from collections.abc import Callable

from smokecast import sql, wording
from smokecast.results import Page, Table
from smokecast.vocabulary import StudyKind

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
) -> Table:
    """A table with a column named `part` shows the cutoffs only together."""
    query = sql.read(
        "reading/scores", breakdown=breakdown, methods=wording.METHODS, is_brief=part is not None
    )
    rows = []
    for split, group, method, count, error, bias, *interval in connection.sql(query).fetchall():
        coverage, *others = interval
        spread = (
            ["", "", ""] if coverage is None else [f"{coverage:.1%}", *map("{:.1f}".format, others)]
        )
        keys = [split, *[group] * bool(part), wording.METHODS[method]]
        rows.append([*keys, f"{count:,}", f"{error:.2f}", f"{bias:.2f}", *spread])
    return Table(title, ["split", *filter(None, [part]), "method", "rows", *SCORES], rows)


def compare(connection: sql.Connection) -> Page:
    overall = """
        select definition || ' ' || product, weighting, count(*), avg(difference),
            avg(abs(difference)), avg(is_inside::integer)
        from comparison group by all order by all
    """
    rows = [
        [wording.INDICATORS[name], weighting, f"{count:,}", *_points(bias, gap), f"{inside:.0%}"]
        for name, weighting, count, bias, gap, inside in connection.sql(overall).fetchall()
    ]
    header = ["", "weighting", "pairs", "ours less theirs", "mean gap", "in our interval"]

    largest = [
        [
            row["area_name"],
            row["sex"],
            row["year"],
            f"{wording.INDICATORS[row['indicator']]}, {row['weighting']}",
            wording.percent(row["their_mean"]),
            _share(row["mean"], row["lower"], row["upper"]),
            row["last_survey"] or "none",
        ]
        for row in sql.records(connection, sql.read("reading/disagreements", shown=SHOWN))
    ]
    columns = ["country", "sex", "year", "indicator", "theirs", "ours", "our last survey"]
    return [
        Table("Their estimates against ours, in percentage points", header, rows),
        Table("The largest disagreements, one for each country", columns, largest),
    ]


def _points(*shares: float) -> list[str]:
    return [f"{100 * share:z.1f}" for share in shares]


def _share(mean: float, lower: float, upper: float) -> str:
    return f"{wording.percent(mean)} ({wording.span(lower, upper)})"


PAGES: dict[StudyKind, Callable[[sql.Connection], Page]] = {
    "backtest": backtest,
    "compare": compare,
}
