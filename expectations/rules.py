"""Defines validation rules, and uses Great Expectations to find the rows that break them."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from threading import Lock
from typing import Any, NamedTuple

import great_expectations as gx
import pandas as pd
from great_expectations.core.batch_definition import BatchDefinition
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.expectations import (
    Expectation,
    ExpectColumnValuesToBeBetween,
    ExpectColumnValuesToBeInSet,
    ExpectColumnValuesToBeNull,
    ExpectColumnValuesToNotBeNull,
    ExpectColumnValuesToNotMatchRegex,
)

from smokecast.core.errors import Severity

Row = Mapping[str, Any]

_ONE_AT_A_TIME = Lock()  # Great Expectations keeps its current batch in a shared context


class Rule(NamedTuple):
    """Pairs an expectation with the cause and the remedy to report for a row that fails it."""

    column: str | None  # whose cell is at fault; None for the whole row, or the row's own column
    expectation: Expectation
    cause: str  # completes a sentence that starts with the cell's value
    fix: str
    hint_fn: Callable[[Row], str | None] | None = None  # suggests a remedy for one row
    conflict_column: str | None = (
        None  # the relation's column with the row_id of the conflicting row
    )
    once_per: Sequence[str] = ()  # rows that agree in these columns share one report
    severity: Severity | None = None  # if not its suite's
    worst_by: str | None = None  # the relation's column whose largest values are reported first


class Suite(NamedTuple):
    """Groups the rules for one relation.

    A cell is reported for the first error that it has, and for every warning.
    """

    subject: str  # as the manual heads it
    relation: str
    severity: Severity
    rules: Sequence[Rule]

    @property
    def columns(self) -> list[str]:
        """List the columns that the expectations read."""
        keys = ("column", "column_A", "column_B")
        names = {getattr(rule.expectation, key, "") for rule in self.rules for key in keys}
        return sorted(names - {""})


def find_breaches(frame: pd.DataFrame, rules: Sequence[Rule]) -> list[tuple[Rule, list[int]]]:
    """Return each broken rule, in order, with the frame's index of the rows that break it."""
    # Results come back in any order, so each expectation carries its rule's place.
    expectations = [
        rule.expectation.copy(update={"meta": {"rule": place}})
        for place, rule in enumerate(rules)
        if _has_values_to_check(frame, rule.expectation)
    ]
    if not expectations:
        return []
    with _ONE_AT_A_TIME:
        batch = _batches().get_batch({"dataframe": frame})
        suite = gx.ExpectationSuite("inputs", expectations)
        outcome = batch.validate(suite, result_format="COMPLETE")
    breaches = {}
    for result in outcome.results:
        if result.success:
            continue
        assert result.expectation_config is not None
        place = result.expectation_config.meta["rule"]
        # An expectation that could not run also reads as a failure, but one with no rows.
        if not (rows := result.result.get("unexpected_index_list")):
            raise RuntimeError(f"could not check '{rules[place].cause}': {result.exception_info}")
        breaches[place] = list(map(int, rows))
    return [(rules[place], breaches[place]) for place in sorted(breaches)]


def _has_values_to_check(frame: pd.DataFrame, expectation: Expectation) -> bool:
    """Return whether a column has a cell that the expectation would look at.

    Setting up an expectation takes far longer than applying it, and many columns are all null.
    """
    column = getattr(expectation, "column", None)
    if column is None or isinstance(expectation, ExpectColumnValuesToNotBeNull):
        return not frame.empty
    return bool(frame[column].notna().any())


@cache
def _batches() -> BatchDefinition[Any]:
    """Create the in-memory Great Expectations context that validates data frames."""
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("inputs").add_dataframe_asset("rows")
    return asset.add_batch_definition_whole_dataframe("all")


# These are short names for the expectations in use. Only `present` fails on a null.


def present(column: str) -> Expectation:
    """Expect a column to have no nulls."""
    return ExpectColumnValuesToNotBeNull(column=column)


def absent(column: str) -> Expectation:
    """Expect a column to have only nulls."""
    return ExpectColumnValuesToBeNull(column=column)


def between(column: str, low: float | None, high: float | None) -> Expectation:
    """Expect values from `low` to `high` inclusive. None leaves that end open."""
    return ExpectColumnValuesToBeBetween(column=column, min_value=low, max_value=high)


def above(column: str, low: float) -> Expectation:
    """Expect values strictly above `low`."""
    return ExpectColumnValuesToBeBetween(column=column, min_value=low, strict_min=True)


def among(column: str, values: Sequence[object]) -> Expectation:
    """Expect every value to be one of `values`."""
    return ExpectColumnValuesToBeInSet(column=column, value_set=list(values))


def unlike(column: str, pattern: str) -> Expectation:
    """Expect no value to match a regular expression."""
    return ExpectColumnValuesToNotMatchRegex(column=column, regex=pattern)


def whole_rows(subject: str, relation: str, severity: Severity) -> Suite:
    """Return the suite that checks that each row has as many values as its header."""
    cause = "has too many or too few values for its header"
    fix = "Quote a value that holds the delimiter, and check that the file is not cut short."
    return Suite(subject, relation, severity, [Rule(None, among("is_ragged", [False]), cause, fix)])
