"""Tells the reader of a reference run what the backtest shows, and how to run the other model."""

import json

from smokecast import sql
from smokecast.storage import analysis_registry, warehouse

OPENING = "This run uses the reference model, which can miss a recent change in tobacco use."
PUBLISHED = (
    "In smokecast's published backtest, it forecast later surveys less accurately than the "
    "extended model, and too high on average."
)
ADVICE = "The models can disagree widely on who is on track. For the {}, run with --model extended."
GENERAL = f"{OPENING} {PUBLISHED} {ADVICE.format('better model')}"


def notice(connection: sql.Connection) -> str | None:
    """Return a reference run's notice, with the scores of its own backtest if that is current."""
    run = warehouse.find_run(connection)
    if json.loads(run["settings"])["model"] != "reference":
        return None
    backtest = analysis_registry.current(connection).get("backtest")
    if backtest is None or backtest["is_stale"]:
        return GENERAL
    if not (found := sql.records(connection, sql.read("reading/model_scores"))):
        return GENERAL
    (scores,) = found
    caveat = f" ({backtest['caveat']})" if backtest["caveat"] not in (None, run["caveat"]) else ""
    is_better = scores["extended_error"] < scores["reference_error"]
    return (
        f"{OPENING} In the backtest of these surveys{caveat}, its forecasts missed by "
        f"{scores['reference_error']:.1f} percentage points on average, and the extended model's "
        f"by {scores['extended_error']:.1f}. Their 95% prediction intervals held "
        f"{scores['reference_coverage']:.0%} and {scores['extended_coverage']:.0%} of later rows. "
        + ADVICE.format("better model" if is_better else "other model")
    )
