"""Runs a suite on a data frame, and says which rows broke which rule."""

from collections.abc import Sequence
from typing import NamedTuple

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.expectations import Expectation


class Rule(NamedTuple):
    column: str | None  # as the user's file names it; None for a rule on the whole row
    cause: str  # completes a sentence that starts with the column's name
    expectation: Expectation


def find_breaches(frame: pd.DataFrame, rules: Sequence[Rule]) -> list[tuple[int, Rule]]:
    """Each broken rule, with the frame's index for the row that broke it."""
    if frame.empty:
        return []
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("inputs").add_dataframe_asset("rows")
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": frame})

    # Results come back in any order, so each expectation carries its rule's place.
    expectations = [
        rule.expectation.copy(update={"meta": {"rule": place}}) for place, rule in enumerate(rules)
    ]
    outcome = batch.validate(gx.ExpectationSuite("inputs", expectations), result_format="COMPLETE")
    breaches = []
    for result in outcome.results:
        if result.success:
            continue
        assert result.expectation_config is not None
        rule = rules[result.expectation_config.meta["rule"]]
        # An expectation that could not run also reads as a failure, but one with no rows.
        if not (rows := result.result.get("unexpected_index_list")):
            raise RuntimeError(f"could not check '{rule.cause}': {result.exception_info}")
        breaches += [(int(row), rule) for row in rows]
    return breaches
