"""Defines validation rules, and uses Great Expectations to find the rows that break them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from threading import Lock
from typing import Any, Literal, NamedTuple

import great_expectations as gx
import pandas as pd
from great_expectations.core import ExpectationValidationResult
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

FEW_VALUES = 200
# These judge each value by itself, so that the order and the repeats of values do not matter.
# They go by name, because a command imports only stand-ins for the classes.
VALUE_BY_VALUE = {
    f"expect_column_values_to_{verb}"
    for verb in ("be_between", "be_in_set", "be_null", "not_be_null", "not_match_regex")
}

_passed: set[object] = set()  # the questions to which Great Expectations has answered yes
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
    questions = {
        place: _question(frame, rule.expectation) or place
        for place, rule in enumerate(rules)
        if _has_values_to_check(frame, rule.expectation)
    }
    with _ONE_AT_A_TIME:
        # Setting up an expectation takes far longer than applying it, and longer still if it is to
        # list rows. So each question is put once, and only a failure is asked for its rows.
        new = {question: place for place, question in questions.items() if question not in _passed}
        failed = {
            questions[place] for place in _failures(frame, rules, new.values(), "BOOLEAN_ONLY")
        }
        _passed.update(each for each in new.keys() - failed if isinstance(each, tuple))
        places = [place for place, question in questions.items() if question in failed]
        results = _failures(frame, rules, places, "COMPLETE")
    breaches = []
    for place in places:
        # An expectation that could not run also reads as a failure, but one with no rows.
        if not (rows := results[place].result.get("unexpected_index_list")):
            cause, details = rules[place].cause, results[place].exception_info
            raise RuntimeError(f"could not check '{cause}': {details}")
        breaches.append((rules[place], list(map(int, rows))))
    return breaches


def _failures(
    frame: pd.DataFrame,
    rules: Sequence[Rule],
    places: Collection[int],
    result_format: Literal["BOOLEAN_ONLY", "COMPLETE"],
) -> dict[int, ExpectationValidationResult]:
    """Apply the rules at these places, and return by place the results of those that fail."""
    if not places:
        return {}
    # Results come back in any order, so each expectation carries its rule's place.
    expectations = [rules[at].expectation.copy(update={"meta": {"rule": at}}) for at in places]
    batch = _batches().get_batch({"dataframe": frame})
    outcome = batch.validate(
        gx.ExpectationSuite("inputs", expectations), result_format=result_format
    )
    failures = {}
    for result in outcome.results:
        assert result.expectation_config is not None
        if not result.success:
            failures[result.expectation_config.meta["rule"]] = result
    return failures


def _question(frame: pd.DataFrame, expectation: Expectation) -> tuple[object, ...] | None:
    """Return all that decides an expectation's verdict, if that is a few distinct values."""
    if expectation.expectation_type not in VALUE_BY_VALUE:
        return None
    terms = {name: getattr(expectation, name) for name in expectation.__fields_set__}
    if len(values := frame[terms.pop("column")].unique()) > FEW_VALUES:
        return None
    cells = frozenset(map(repr, values.tolist()))
    return type(expectation), repr(sorted(terms.items())), str(values.dtype), cells


def _has_values_to_check(frame: pd.DataFrame, expectation: Expectation) -> bool:
    """Return whether a column has a cell that the expectation would look at. Many have none."""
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
