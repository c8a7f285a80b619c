"""The contents of the backtest's page."""

from typing import Any

import polars as pl

from smokecast import sql
from smokecast.core import formatting
from smokecast.reports.common.context import ReportContext, labelled
from smokecast.reports.text import analysis_summary, backtest_verdict, change_summary


def page(context: ReportContext) -> dict[str, Any]:
    """Return the template variables for the scores of changes and of rows."""
    connection, wording = context.connection, context.wording
    breakdowns = [
        analysis_summary.scores(connection, "horizon", "By years after the cutoff", "years"),
        analysis_summary.scores(connection, "sex", "By sex", "sex"),
    ]
    if wording.has_regions:
        labels = map(wording.say, ("By region", "region"))
        breakdowns.append(analysis_summary.scores(connection, "region", *labels))
    values: dict[str, Any] = {
        "data": {"horizons": _horizons(connection, wording.methods)},
        "verdicts": list(backtest_verdict.verdicts(connection, context.settings["model"])),
        "scope": analysis_summary.backtest_scope(connection),
        "row_scores": analysis_summary.row_scores(connection),
        "row_breakdowns": [each for each in breakdowns if each.rows],
        "why_unscored": change_summary.why_unscored(connection),
    }
    if not values["why_unscored"]:
        values["data"]["reliability"] = _reliability(connection)
        values["changes"] = {
            "overall": [change_summary.overall(connection, wording)],
            "brier": [change_summary.brier(connection)],
            "reliability": [change_summary.reliability(connection, wording)],
            "by_part": change_summary.by_part(connection, wording),
        }
    return values


def _horizons(connection: sql.Connection, methods: dict[str, str]) -> pl.DataFrame:
    """Return the rows' scores by horizon, without the pooled part, which overlaps two others."""
    query = """
        from backtest_scores
        where split = 'all cutoffs' and breakdown = 'horizon' and part != '01-05'
    """
    panels = {"absolute_error": "Mean absolute error", "interval_score": "Interval score"}
    scores = connection.sql(query).pl().unpivot(list(panels), index=["method", "part"])
    return scores.select(
        "part", "value", labelled("method", methods), panel=labelled("variable", panels)
    )


def _reliability(connection: sql.Connection) -> pl.DataFrame:
    """Return the points of the reliability diagrams, with a panel for each fall and one for all."""
    points = connection.sql(sql.read("reading/reliability", methods=change_summary.MODELS)).pl()
    return points.select(
        *("probability", "frequency", "lower", "upper", "num_events", "num_countries"),
        labelled("method", formatting.METHODS),
        panel=pl.format("A fall of at least {}%", "min_fall").fill_null("The three falls together"),
    )
