"""Says in a sentence or two for each model what the backtest's tables come to."""

from collections.abc import Iterator
from typing import Any

from smokecast import sql
from smokecast.reports.text import change_summary
from smokecast.reports.text.change_summary import MODELS


def verdicts(connection: sql.Connection, published: str) -> Iterator[str]:
    """Yield a paragraph on each model that was scored, with the `published` one first."""
    query = sql.read("reading/scores", breakdown="last value", methods=MODELS, is_brief=True)
    rows = _overall(connection, query)
    changes = {}
    if not change_summary.why_unscored(connection):
        query = sql.read("reading/change_scores", breakdown="all", methods=MODELS, is_brief=True)
        changes = _overall(connection, query)
    for model in sorted(MODELS, key=lambda each: each != published):
        sentences = []
        if (change := changes.get(model)) and change["error_ratio"] is not None:
            rule = min(change["no_change_error"], change["line_error"])
            sentences.append(
                f"It forecast relative changes {_against(change['absolute_error'], rule)} the "
                f"best simple rule: an error of {change['absolute_error']:.1f} against "
                f"{rule:.1f}. Its 95% intervals held {change['coverage']:.0%} of those changes."
            )
        if (own := rows.get(model)) and (last := rows.get("last value")):
            errors = own["absolute_error"], last["absolute_error"]
            sentences.append(
                f"It forecast survey rows {_against(*errors)} their last observed values: an error "
                f"of {errors[0]:.1f} against {errors[1]:.1f} percentage points. Its 95% intervals "
                f"held {own['coverage']:.0%} of those rows."
            )
        if sentences:
            role = "made" if model == published else "did not make"
            yield " ".join([f"The {model} model {role} this report's estimates.", *sentences])


def _overall(connection: sql.Connection, query: str) -> dict[str, dict[str, Any]]:
    """Return each method's scores over all the cutoffs."""
    return {
        row["method"]: row for row in sql.records(connection, query) if row["split"] != "held out"
    }


def _against(error: float, other: float) -> str:
    """Compare two errors as they are shown, to one decimal place."""
    error, other = round(error, 1), round(other, 1)
    return "as well as" if error == other else "better than" if error < other else "worse than"
