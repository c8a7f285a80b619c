"""Summarises the backtest's scores for changes within a survey series."""

from smokecast import sql
from smokecast.core import formatting
from smokecast.reports.text.page import Page, TextTable
from smokecast.reports.text.wording import WORLDWIDE, Wording

# The reference model's other methods appear only in the overall table.
MODELS = ("reference", "extended")
BREAKDOWNS = {
    "horizon": ("Changes by years after the base wave", "years"),
    "sex": ("Changes by sex", "sex"),
    "region": ("Changes by region", "region"),
}


def page(connection: sql.Connection, wording: Wording = WORLDWIDE) -> Page:
    """Return all the tables, or else the reason that there are none."""
    if reason := why_unscored(connection):
        return [reason]
    tables = [overall(connection, wording), brier(connection), reliability(connection, wording)]
    return [*tables, *by_part(connection, wording)]


def why_unscored(connection: sql.Connection) -> str | None:
    """Say why the backtest has no scores for changes, or return None if it has some."""
    if not sql.exists(connection, "backtest_changes"):
        return (
            "This backtest is from a release that did not score changes within a survey series. "
            "Run smokecast backtest again to score them."
        )
    if not sql.value(connection, "select count(*) from backtest_changes"):
        return (
            "No change was scored. That needs a survey series with a wave up to a cutoff, "
            "and another after it that is 3 to 15 years later."
        )
    return None


def overall(connection: sql.Connection, wording: Wording) -> TextTable:
    """Tabulate every method's scores for each cutoff, and for all together."""
    title = "Forecasts of change within a survey series, in percent of the base value"
    return _scores(connection, wording, "all", title, "split")


def by_part(connection: sql.Connection, wording: Wording) -> list[TextTable]:
    """Tabulate the models' scores by horizon, by sex and by region, over all the cutoffs."""
    return [
        _scores(connection, wording, name, *map(wording.say, labels))
        for name, labels in BREAKDOWNS.items()
        if name != "region" or wording.has_regions
    ]


def brier(connection: sql.Connection) -> TextTable:
    """Tabulate the Brier score of each fall."""
    query = sql.read("reading/brier_scores", methods=MODELS)
    rows = [
        [
            f"{fall}%",
            formatting.METHODS[method],
            f"{frequency:.0%}",
            *map("{:.3f}".format, scores),
            _ratio(ratio),
        ]
        for fall, method, frequency, *scores, ratio in connection.sql(query).fetchall()
    ]
    header = ["fall of at least", "method", "happened", "Brier score"]
    header += ["constant", "no change", "line", "ratio to constant"]
    return TextTable("Brier scores of the probability of a fall", header, rows)


def reliability(connection: sql.Connection, wording: Wording) -> TextTable:
    """Tabulate how often the falls happened, by the probability that a model gave them."""
    rows = [
        [
            formatting.METHODS[row["method"]],
            "{}–{}%".format(*map(int, row["bin"].split("-"))),
            f"{row['num_events']:,}",
            row["num_countries"],
            f"{row['probability']:.0%}",
            f"{row['frequency']:.0%}",
            formatting.span(row["lower"], row["upper"], 0),
        ]
        for row in sql.records(connection, sql.read("reading/reliability", methods=MODELS))
        if row["min_fall"] is None
    ]
    header = ["method", "probability", "events", wording.nouns.plural, "mean probability"]
    return TextTable(
        "Reliability of those probabilities, for the three falls together",
        [*header, "happened", "95% confidence interval"],
        rows,
    )


def _scores(
    connection: sql.Connection, wording: Wording, breakdown: str, title: str, heading: str
) -> TextTable:
    """Tabulate one breakdown, with `heading` over its parts, or over the splits if it is `all`."""
    is_brief = breakdown != "all"
    methods = MODELS if is_brief else formatting.METHODS
    query = sql.read(
        "reading/change_scores", breakdown=breakdown, methods=methods, is_brief=is_brief
    )
    rows = [
        [
            row["part" if is_brief else "split"],
            wording.methods[row["method"]],
            f"{row['num_changes']:,}",
            row["num_countries"],
            *(f"{row[name]:.1f}" for name in ("absolute_error", "no_change_error", "line_error")),
            _ratio(row["error_ratio"]),
            f"{row['bias']:z.1f}",
            f"{row['coverage']:.1%}",
            *(f"{row[name]:.3f}" for name in ("brier_score", "constant_score")),
            _ratio(row["brier_ratio"]),
        ]
        for row in sql.records(connection, query)
    ]
    header = [heading, "method", "changes", wording.nouns.plural, "error", "no change", "line"]
    header += ["error ratio", "bias", "coverage", "Brier score", "constant", "Brier ratio"]
    return TextTable(title, header, rows)


def _ratio(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:.2f}"
