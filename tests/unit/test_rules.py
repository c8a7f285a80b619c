"""A verdict of Great Expectations is reused only for the very same question."""

import pandas as pd
import pytest
from great_expectations.expectations import ExpectColumnValuesToBeUnique

from smokecast.expectations.rules import Rule, above, among, between, find_breaches, present


def breaches(expectations, **columns):
    rules = [Rule(None, each, str(place), "") for place, each in enumerate(expectations)]
    return {int(rule.cause): rows for rule, rows in find_breaches(pd.DataFrame(columns), rules)}


@pytest.mark.parametrize(
    ("passing", "failing", "values", "rows"),
    [
        (between("x", 0, 5), between("x", 0, 5), [0, 1, 6], [2]),
        (between("x", 0, 5), between("x", 1, 5), [0, 1], [0]),
        (between("x", 0, None), above("x", 0), [1, 0], [1]),
        (among("x", [0, 1]), among("x", [0]), [0, 1, 1], [1, 2]),
        (present("x"), present("x"), [0, None, 1], [1]),
        (*[ExpectColumnValuesToBeUnique(column="x")] * 2, [0, 1, 1], [1, 2]),
    ],
)
def test_a_pass_hides_no_later_breach(passing, failing, values, rows):
    assert breaches([passing], x=[0, 1]) == {}
    for _ in range(2):
        assert breaches([failing], x=values) == {0: rows}


def test_columns_with_the_same_values_each_get_their_own_rows():
    flags = {"a": [True, False], "b": [False, False], "c": [False, True]}
    assert breaches([among(name, [False]) for name in flags], **flags) == {0: [0], 2: [1]}


def test_an_expectation_that_cannot_run_is_no_pass():
    with pytest.raises(RuntimeError, match="could not check"):
        breaches([between("x", 0, 5)], x=["text"])
